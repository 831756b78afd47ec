#!/bin/sh
# Writes new secrets to .env beside this script. It never replaces one: the data does not open without its master key.
set -eu
cd "$(dirname "$0")"
if [ -e .env ]; then
    echo "error: $PWD/.env already exists" >&2
    exit 1
fi

secrets="PROCURA_MASTER_KEY=$(openssl rand -base64 32)"
for name in POSTGRES POSTGRES_OWNER POSTGRES_SERVER POSTGRES_BACKUP RABBITMQ; do
    secrets="$secrets
${name}_PASSWORD=$(openssl rand -hex 24)"
done
umask 077
printf '%s\n' "$secrets" >.env
echo "Wrote $PWD/.env. Back it up apart from the database."
