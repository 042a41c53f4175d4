"""Which certificates the client trusts, and what to do about one that it does not."""

from __future__ import annotations

import codecs
import os
import ssl
import sys
from pathlib import Path

import httpx

from asktell._errors import AskTellError

# By OpenSSL's X509_V_ERR_ codes. Windows and macOS have their own, and name the cause in their message.
_REMEDIES = {
    9: "Check this computer's clock, and the server's.",
    10: "Renew the server's certificate, or check this computer's clock.",
    **dict.fromkeys((62, 64), "Use a name that the certificate lists, or add this one to its subjectAltName."),
}


def tls_context(address: httpx.URL) -> ssl.SSLContext:
    """Trust the authorities in SSL_CERT_FILE or SSL_CERT_DIR, or else the system's and certifi's."""
    # Not `create_default_context`: from Python 3.13 it refuses the authorities that `openssl req -x509` makes.
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if address.scheme == "http":
        return context  # Loading the authorities is slow, and plain HTTP has no use for them.
    if file := _setting("SSL_CERT_FILE"):
        _load_file(context, file)
    elif directories := _setting("SSL_CERT_DIR"):
        if not any(map(os.path.isdir, directories.split(os.pathsep))):
            raise AskTellError("untrusted", f"SSL_CERT_DIR names {directories}, which is no directory. Correct it.")
        context.load_verify_locations(capath=directories)
    else:
        context = _system_context()
    if sys.version_info >= (3, 10):
        # An intermediate authority, or the server's own certificate, may be the one that is trusted.
        context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    return context


def certificate_problem(error: BaseException | None) -> str | None:
    """The cause and the remedy, if a request failed because a certificate was not trusted."""
    while error and not isinstance(error, ssl.SSLCertVerificationError):
        error = error.__cause__ or error.__context__
    if not isinstance(error, ssl.SSLCertVerificationError):
        return None
    if file := _setting("SSL_CERT_FILE"):
        remedy = f"SSL_CERT_FILE names {file}: add your lab's authority to it, or unset it to use the system's store."
    elif directories := _setting("SSL_CERT_DIR"):
        remedy = f"SSL_CERT_DIR names {directories}: add your lab's authority there, and run `openssl rehash` on it."
    else:
        remedy = "Add your lab's authority to the system's store, or name its file in SSL_CERT_FILE."
    cause = str(getattr(error, "verify_message", error)).rstrip(".")
    return f"{cause}. {_REMEDIES.get(getattr(error, 'verify_code', 0), remedy)}"


def _system_context() -> ssl.SSLContext:
    import certifi

    if sys.version_info >= (3, 10):
        import truststore

        context: ssl.SSLContext = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    else:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.load_default_certs()
    # For a system with no store of its own, such as a small container.
    context.load_verify_locations(certifi.where())
    return context


def _load_file(context: ssl.SSLContext, file: str) -> None:
    try:
        content = Path(file).read_bytes()
        if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):  # as PowerShell's > writes text
            context.load_verify_locations(cadata=content.decode("utf-16").encode("ascii", "ignore").decode())
        elif b"-----BEGIN" in content:
            context.load_verify_locations(file)
        else:  # DER, as Windows exports a certificate
            context.load_verify_locations(cadata=content)
    except (ssl.SSLError, ValueError) as error:
        problem = "holds no certificate that can be read. Export the authority's certificate as PEM or DER"
        raise AskTellError("untrusted", f"SSL_CERT_FILE names {file}, which {problem}.") from error
    except OSError as error:
        problem = f"cannot be read ({error.strerror}). Correct it, or unset it to use the system's store"
        raise AskTellError("untrusted", f"SSL_CERT_FILE names {file}, which {problem}.") from error


def _setting(name: str) -> str:
    return os.path.expanduser(os.environ.get(name, "").strip().strip('"'))
