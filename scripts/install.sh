#!/bin/sh
# Install into .venv at the tested versions. uv takes half of pip's time, but reads none of pip's
# settings. So pip does it if it has been given another index, or if uv fails.
set -eu
bin=.venv/bin
set -- --quiet --constraint constraints.txt "$@"
case "$*" in *--editable*) rebuild=--reinstall-package=ros_opnav ;; *) rebuild="" ;; esac

if ! $bin/pip config list | grep -qE '\.(index-url|no-index)='; then
    { test -x $bin/uv || $bin/pip install --quiet --constraint constraints.txt uv; } &&
        $bin/uv pip install --python $bin/python $rebuild "$@" && exit 0
    echo "uv could not install them: trying pip." >&2
fi
exec $bin/pip install --no-compile "$@"
