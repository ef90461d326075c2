#!/usr/bin/env bash
# Start a Dask scheduler and workers by hand, on machines that share a file system.
#   cluster/by-hand.sh scheduler FILE [flags of dask scheduler]
#   cluster/by-hand.sh workers FILE COUNT [flags of dask worker]      on each machine
#   hstcut run STORE RESULTS --scheduler FILE
# Both listen on loopback unless INTERFACE names a network (INTERFACE=ib0). TLS names a folder
# that make-certificates.sh filled (TLS=certs); without it, whoever reaches the port can run code.
set -euo pipefail

usage() {
    sed -n '2,7s/^# \{0,1\}//p' "$0" >&2
    exit 2
}

[ $# -ge 2 ] || usage
role=$1
flags=(--scheduler-file "$2")
shift 2
if [ -n "${INTERFACE:-}" ]; then
    # As an address, because with TLS `dask scheduler` refuses --interface.
    lookup='import sys, distributed.utils as u; print(u.get_ip_interface(sys.argv[1]))'
    flags+=(--host "$(python -c "$lookup" "$INTERFACE")")
else
    flags+=(--host 127.0.0.1)
fi
if [ -n "${TLS:-}" ]; then
    flags+=(--protocol tls --tls-ca-file "$TLS/ca.pem")
    flags+=(--tls-cert "$TLS/cert.pem" --tls-key "$TLS/key.pem")
fi

case $role in
scheduler)
    exec dask scheduler "${flags[@]}" --port 0 --dashboard-address 127.0.0.1:8787 "$@"
    ;;
workers)
    [ $# -ge 1 ] || usage
    exec dask worker "${flags[@]}" --nthreads 1 --no-dashboard --dashboard-address 127.0.0.1:0 \
        --nworkers "$@"
    ;;
*)
    usage
    ;;
esac
