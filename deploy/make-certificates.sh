#!/bin/sh
# Usage: make-certificates.sh FOLDER
# Makes a private authority and one certificate, good for a year, that scheduler, workers and drivers all present.
# The authority's key is thrown away, so nothing else can ever be signed with it.
set -eu

mkdir -m 700 "${1:?name a new folder for the certificates}"
cd "$1"
trap 'rm -f ca.key tls.csr extensions' EXIT
new_key="-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"

# shellcheck disable=SC2086
openssl req -x509 $new_key -days 365 -subj "/CN=betafield authority" -keyout ca.key -out ca.crt \
    -addext "keyUsage=critical,keyCertSign"
# shellcheck disable=SC2086
openssl req -new $new_key -subj "/CN=betafield" -keyout tls.key -out tls.csr
cat > extensions <<EOF
basicConstraints=critical,CA:FALSE
keyUsage=critical,digitalSignature
extendedKeyUsage=serverAuth,clientAuth
subjectAltName=DNS:betafield-scheduler
authorityKeyIdentifier=keyid
EOF
openssl x509 -req -in tls.csr -CA ca.crt -CAkey ca.key -set_serial 1 -days 365 -extfile extensions -out tls.crt

# Compose mounts each file as it is, for a user that is not its owner. The folder keeps other users out.
chmod 644 ca.crt tls.crt tls.key
