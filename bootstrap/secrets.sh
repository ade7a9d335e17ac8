#!/bin/sh
# Adds the secrets that docker-compose.yml needs to ./.env, and changes none that is there.
# In shell, because a machine that runs only containers may have no Python.
set -eu
umask 077
touch .env
chmod 600 .env

for name in POSTGRES_PASSWORD GLEANER_ADMIN_KEY; do
  # The last line for a name counts. Some editors add a byte-order mark and carriage returns.
  kept=$(LC_ALL=C tr -d "\357\273\277\r\"'" <.env |
    LC_ALL=C sed -En "s/^[[:space:]]*(export[[:space:]]+)?${name}[[:space:]]*[=:][[:space:]]*//p" |
    tail -n 1)
  if [ -n "$kept" ]; then
    echo "Kept $name."
    continue
  fi
  # A database that was started with an exported password accepts no other.
  if value=$(printenv "$name") && [ -n "$value" ]; then
    case $value in *\'* | *\\*)
      echo "$name is exported, and holds a quote or a backslash. Add it to .env by hand." >&2
      exit 1
    esac
    did="Saved the exported"
  else
    value=$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')
    did=Made
  fi
  [ -z "$(tail -c 1 .env)" ] || echo >>.env
  printf "%s='%s'\n" "$name" "$value" >>.env
  echo "$did $name."
done
echo "They are in .env, which only you can read. Log in with GLEANER_ADMIN_KEY."
