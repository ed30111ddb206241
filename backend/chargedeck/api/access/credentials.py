"""Making and checking secrets."""

import hashlib
import secrets
import unicodedata

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

MIN_PASSWORD_LENGTH = 8
MAX_PASSWORD_LENGTH = 256

# Argon2id with 19 MiB and two passes. The library's 64 MiB would not fit beside a Pi's server.
_hasher = PasswordHasher(time_cost=2, memory_cost=19 * 1024, parallelism=1)


def new_secret() -> str:
    """The prefix lets secret scanners and people recognise it."""
    return f"cdk_{secrets.token_urlsafe(32)}"


def digest_of(secret: str) -> str:
    """A fast hash will do, since a secret has 256 random bits."""
    return hashlib.sha256(_encoded(secret)).hexdigest()


def hash_password(password: str) -> str:
    return _hasher.hash(_encoded(password))


def is_password(password: str, password_hash: str | None) -> bool:
    """Takes as long without a hash, so that timing does not tell which names exist."""
    if password_hash is None:
        hash_password(password)
        return False
    try:
        return _hasher.verify(password_hash, _encoded(password))
    except (VerificationError, InvalidHashError):
        return False


def _encoded(text: str) -> bytes:
    # Keyboards differ in whether é is one character or two.
    return unicodedata.normalize("NFKC", text).encode(errors="surrogatepass")
