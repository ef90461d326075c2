"""Text files as editors, spreadsheets and Windows save them."""

import codecs
from pathlib import Path

from hstcut.errors import InputError
from hstcut.formats.limits import MAX_TEXT_BYTES

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Without a mark, the zero bytes of a first ASCII character give a wide encoding away.
ZEROS = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}


def read_text(path: Path) -> str:
    try:
        if path.stat().st_size > MAX_TEXT_BYTES:
            raise InputError(f"{path} is over the limit of {MAX_TEXT_BYTES:,} bytes for text")
        return decode_text(path.read_bytes(), str(path))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error


def decode_text(data: bytes, name: str) -> str:
    """Decode the bytes of the file `name`, with "\\n" line ends and no byte-order mark.

    Only numbers and ASCII keys are ever read, so a legacy code page cannot change the meaning.
    """
    encoding = next((encoding for mark, encoding in MARKS if data.startswith(mark)), None)
    encoding = encoding or ZEROS.get(tuple(byte == 0 for byte in data[:4]))  # type: ignore[arg-type]
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{name} is broken {encoding} text: save it as UTF-8") from error
        text = data.decode("latin-1")
    if "\0" in text:
        raise InputError(f"{name} is not a text file: it holds zero bytes. Save it as UTF-8 text")
    text = text.replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")
