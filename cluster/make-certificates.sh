#!/usr/bin/env bash
# Make a private certificate authority, and one certificate for scheduler, workers and client.
#   cluster/make-certificates.sh FOLDER
# writes FOLDER/ca.pem, FOLDER/cert.pem and FOLDER/key.pem, valid for a year.
set -euo pipefail

folder=${1:?usage: make-certificates.sh FOLDER}
if [ -e "$folder/key.pem" ]; then
    echo "$folder already holds a key: choose another folder" >&2
    exit 2
fi
umask 077
mkdir -p "$folder"
cd "$folder"
key=(-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 365)
openssl req -x509 "${key[@]}" -subj "/CN=hstcut authority" -keyout ca-key.pem -out ca.pem \
    -addext keyUsage=critical,keyCertSign
openssl req -x509 "${key[@]}" -subj /CN=hstcut -keyout key.pem -out cert.pem \
    -CA ca.pem -CAkey ca-key.pem -addext basicConstraints=critical,CA:FALSE
# With the authority's key gone, nobody can issue another certificate that the cluster accepts.
rm ca-key.pem
