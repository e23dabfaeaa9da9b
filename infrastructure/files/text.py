"""Decodes text files as people save them."""

import codecs
import json

from domain.errors import Invalid


def decode_text(data: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32, with or without a byte-order mark. A legacy code page is not guessed."""
    encoding = json.detect_encoding(data)
    try:
        return data.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as fault:
        offset = fault.start + (len(codecs.BOM_UTF8) if encoding == "utf-8-sig" else 0)
        line = len((data[:offset].decode(encoding, "replace") + ".").splitlines())
        name = encoding.upper().removesuffix("-SIG")
        raise Invalid(f"Line {line} is not {name} (byte 0x{data[offset]:02X}). Save the text as UTF-8.") from None
