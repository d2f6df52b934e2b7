#!/bin/sh
# numba and matplotlib read a cache only where they can also write, so each container gets a copy.
# Without one, tidemon compiles its kernels when it first needs them.
mkdir -p "$XDG_CACHE_HOME" && cp -R /opt/tidemon/cache/. "$XDG_CACHE_HOME"
exec tidemon "$@"
