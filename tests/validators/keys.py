"""Keys for the trees. Each is made once and serves in every tree."""

from functools import cache, lru_cache

from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa


class Key:
    def __init__(self, private):
        self._private = private
        form = serialization.PublicFormat.SubjectPublicKeyInfo
        self.public = private.public_key().public_bytes(serialization.Encoding.DER, form)
        self.sign = lru_cache(maxsize=8)(self._sign)  # most objects are the same in every tree

    def _sign(self, data, digest=hashes.SHA256):
        if isinstance(self._private, rsa.RSAPrivateKey):
            return self._private.sign(data, padding.PKCS1v15(), digest())
        return self._private.sign(data, ec.ECDSA(digest()))


@cache
def rsa_key(label, bits=2048, exponent=65537):
    return Key(rsa.generate_private_key(exponent, bits))


@cache
def ec_key(label, curve=ec.SECP256R1):
    return Key(ec.generate_private_key(curve()))
