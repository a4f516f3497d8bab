"""Root certificates for a Python that has none, such as python.org's on macOS."""

import os
import ssl

import certifi

_FILE_VARIABLE = "SSL_CERT_FILE"


def ensure_root_certificates() -> None:
    """Fall back on certifi's. The variable reaches every library, and the worker processes too."""
    paths = ssl.get_default_verify_paths()
    has_roots = paths.cafile or (paths.capath and os.listdir(paths.capath))
    if not has_roots and not {_FILE_VARIABLE, "SSL_CERT_DIR"} & os.environ.keys():
        os.environ[_FILE_VARIABLE] = certifi.where()
