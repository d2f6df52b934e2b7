#!/usr/bin/env python3
"""Exits 0 while the service of a configuration is subscribed, with room for its messages."""

import http.client
import ssl
import sys
from pathlib import Path

from monitor.toml_files import read_toml


def connect(configuration: Path) -> http.client.HTTPConnection:
    # Loading the settings would take seconds, and urllib would heed a proxy's variables.
    web = read_toml(configuration).get("web", {})
    address = "127.0.0.1", web.get("port", 8080)
    if "cert_file" not in web:
        return http.client.HTTPConnection(*address, timeout=8)
    # The certificate is for the public name, and nothing secret is sent.
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return http.client.HTTPSConnection(*address, timeout=8, context=context)


if __name__ == "__main__":
    try:
        connection = connect(Path(sys.argv[1]))
        connection.request("GET", "/healthz")
        reply = connection.getresponse()
        print(reply.read().decode())
    except (OSError, http.client.HTTPException) as error:
        sys.exit(f"no answer from /healthz: {error}")
    sys.exit(reply.status != 200)
