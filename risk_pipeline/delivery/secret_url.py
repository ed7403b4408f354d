"""A request to an address that is a secret, so no error repeats it."""

import ssl
import time
from contextlib import suppress
from email.utils import mktime_tz, parsedate_tz
from http.client import HTTPException
from typing import Any
from urllib import error as url_errors
from urllib import request
from urllib.parse import urlsplit

from risk_pipeline.delivery.message import TIMEOUT_SECONDS, DeliveryError, untrusted
from risk_pipeline.operation_settings.secrets import secret, without

_THIS_MACHINE = ("localhost", "127.0.0.1", "::1")
_ATTEMPTS = 3
# A run sits out a pause up to this long, and leaves the message to a later run otherwise.
_LONGEST_WAIT_SECONDS = 60
# A server's mistake must not silence a channel for good.
_LONGEST_PAUSE_SECONDS = 24 * 3600


class BusyError(DeliveryError):
    """The server has asked, by Retry-After, to be left alone for some seconds."""

    def __init__(self, status: int, seconds: float) -> None:
        super().__init__(
            f"The server answered with status {status}, and asks for a pause of {seconds:.0f} s."
        )
        self.seconds = seconds


class _NoRedirects(request.HTTPRedirectHandler):
    """A redirected POST turns into a GET, whose success would pass for a delivery."""

    def redirect_request(self, *_: Any) -> None:
        return None


def host_in(variable: str) -> str:
    address = secret(variable).strip()
    with suppress(ValueError):
        parts = urlsplit(address)
        host = parts.hostname or ""
        if parts.scheme == "https" or (parts.scheme == "http" and host in _THIS_MACHINE):
            return host
    raise _no_address(variable)


def call(variable: str, json: bytes | None, trust: ssl.SSLContext) -> int:
    """POST to the address in that environment variable, or with no body, GET. Gives the status."""
    for _ in range(_ATTEMPTS - 1):
        try:
            return _call_once(variable, json, trust)
        except BusyError as busy:
            if busy.seconds > _LONGEST_WAIT_SECONDS:
                raise
            time.sleep(busy.seconds)
    return _call_once(variable, json, trust)


def _call_once(variable: str, json: bytes | None, trust: ssl.SSLContext) -> int:
    # This uses urllib, because requests would write the secret address to the log.
    host = host_in(variable)
    handlers = [_NoRedirects(), request.HTTPSHandler(context=trust)]
    if host in _THIS_MACHINE:
        handlers.append(request.ProxyHandler({}))
    try:
        headers = {"Content-Type": "application/json"} if json else {}
        sent = request.Request(secret(variable).strip(), json, headers)
        with request.build_opener(*handlers).open(sent, timeout=TIMEOUT_SECONDS) as answer:
            return int(answer.status)
    except url_errors.HTTPError as error:
        if (seconds := _pause(error.headers.get("Retry-After", ""))) is not None:
            raise BusyError(error.code, min(seconds, _LONGEST_PAUSE_SECONDS)) from None
        raise DeliveryError(f"The server answered with status {error.code}.") from None
    except (OSError, HTTPException) as error:
        cause = error.reason if isinstance(error, url_errors.URLError) else error
        if isinstance(cause, ssl.SSLCertVerificationError):
            raise DeliveryError(without([host], untrusted(cause))) from None
        raise DeliveryError(f"The server could not be reached ({type(cause).__name__}).") from None
    except ValueError:
        raise _no_address(variable) from None


def _pause(retry_after: str) -> float | None:
    """The header holds seconds or a date (RFC 9110, 10.2.3)."""
    if retry_after.strip().isdecimal():
        return float(retry_after)
    moment = parsedate_tz(retry_after)
    return max(mktime_tz(moment) - time.time(), 0) if moment else None


def _no_address(variable: str) -> DeliveryError:
    return DeliveryError(f"{variable} does not hold an https:// address.")
