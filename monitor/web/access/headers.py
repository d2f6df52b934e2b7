"""The headers that tell a browser what it may do with a response."""

from starlette.datastructures import MutableHeaders

_NO_FRAMING = "frame-ancestors 'none'"
_PAGE_POLICY = (
    "default-src 'self'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    f"img-src 'self' data: blob:; base-uri 'none'; form-action 'self'; {_NO_FRAMING}"
)
_ALWAYS = {
    "x-content-type-options": "nosniff",
    "x-frame-options": "DENY",
    "cross-origin-resource-policy": "same-origin",
    # With no-referrer, our own forms would be sent with the Origin null.
    "referrer-policy": "same-origin",
}


def protect(headers: MutableHeaders, may_be_cached: bool) -> None:
    headers.update(_ALWAYS)
    if not may_be_cached:
        headers["cache-control"] = "no-store"
    own_policy = headers.get("content-security-policy")
    if own_policy is None:
        is_page = headers.get("content-type", "").startswith("text/html")
        headers["content-security-policy"] = _PAGE_POLICY if is_page else _NO_FRAMING
    elif "frame-ancestors" not in own_policy:
        headers["content-security-policy"] = f"{own_policy.rstrip('; ')}; {_NO_FRAMING}"
