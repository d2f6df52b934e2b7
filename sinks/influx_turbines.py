"""Asks InfluxDB which turbines it has results for."""

import json

import urllib3

from sinks.influx import InfluxTarget
from sinks.outbox import UnavailableError

_QUERY = 'SHOW TAG VALUES FROM "stats", "fatigue" WITH KEY = "turbine"'
_TIMEOUT_S = 20.0


def turbines_with_results(target: InfluxTarget) -> set[str] | None:
    """None if it will not say, as to a token that may only write."""
    headers = target.headers()
    fields = {"db": target.database or target.bucket or "", "q": _QUERY}
    authorities = str(target.ca_file) if target.ca_file else None
    try:
        with urllib3.PoolManager(ca_certs=authorities, retries=False, timeout=_TIMEOUT_S) as pool:
            reply = pool.request("GET", f"{target.url}/query", fields=fields, headers=headers)
    except (OSError, urllib3.exceptions.HTTPError):
        raise UnavailableError(f"cannot reach {target.url}") from None
    if reply.status == 429 or reply.status >= 500:
        raise UnavailableError(f"{target.url} answers HTTP {reply.status}")
    try:
        (result,) = json.loads(reply.data)["results"]
        if "error" in result:
            return set() if target.database and "database not found" in result["error"] else None
        return {name for series in result.get("series", []) for _, name in series["values"]}
    except (ValueError, LookupError, TypeError):
        return None
