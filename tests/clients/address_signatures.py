"""Makes and checks the signatures of address identities with eth-keys and PyCryptodome.

Usage: address_signatures.py sign|recover|assert < a JSON object
  sign:    {key, domain, payload} prints {address, signature}
  recover: {domain, payload, signature} prints the signer's address
  assert:  {key, payload} prints a P-256 key and its App Attest assertion, in base64url
"""

import base64
import hashlib
import json
import sys

from Crypto.Hash import SHA256, keccak
from Crypto.PublicKey import ECC
from Crypto.Signature import DSS
from eth_keys.datatypes import PrivateKey, Signature


def digest(domain: str, payload: str) -> bytes:
    body = payload.encode()
    envelope = f"\x19{domain}:\n{len(body)}".encode() + body
    return keccak.new(digest_bits=256, data=envelope).digest()


def sign(key: str, domain: str, payload: str) -> object:
    signer = PrivateKey(bytes.fromhex(key))
    signature = signer.sign_msg_hash(digest(domain, payload))
    return {
        "address": signer.public_key.to_checksum_address(),
        "signature": f"{signature.r:064x}{signature.s:064x}{signature.v + 27:02x}",
    }


def recover(domain: str, payload: str, signature: str) -> object:
    raw, signed = bytes.fromhex(signature), digest(domain, payload)
    parsed = Signature(raw[:64] + bytes([raw[64] - 27]))
    signer = parsed.recover_public_key_from_msg_hash(signed)
    assert signer.verify_msg_hash(signed, parsed)
    return signer.to_checksum_address()


def device_assertion(key: str, payload: str) -> object:
    device = ECC.construct(curve="P-256", d=int(key, 16))
    data = hashlib.sha256(b"TEAM.app").digest() + bytes([0x40, 0, 0, 0, 1])
    nonce = hashlib.sha256(data + hashlib.sha256(payload.encode()).digest()).digest()
    signature = DSS.new(device, "fips-186-3", "der").sign(SHA256.new(nonce))
    cbor = b"\xa2"
    for name, value in [(b"signature", signature), (b"authenticatorData", data)]:
        cbor += bytes([0x60 + len(name)]) + name + bytes([0x58, len(value)]) + value
    point = device.public_key().export_key(format="SEC1")
    return {"key": encode(point), "assertion": encode(cbor)}


def encode(data: bytes) -> str:
    return base64.urlsafe_b64encode(data).decode().rstrip("=")


def main() -> None:
    given: dict[str, str] = json.load(sys.stdin)
    match sys.argv[1]:
        case "sign":
            answer = sign(**given)
        case "recover":
            answer = recover(**given)
        case _:
            answer = device_assertion(**given)
    json.dump(answer, sys.stdout)


main()
