"""What makes two records the same record, and the same in content."""

import hashlib
import json
import re

from episa.records.record import Record

_UNSAFE = re.compile(r"[^A-Za-z0-9/-]")
_in_order = json.JSONEncoder(sort_keys=True, check_circular=False).encode


def encode(text: str) -> str:
    """One IRI segment, different for each text: `/` becomes `_`, and other marks `~` with their bytes."""
    return _UNSAFE.sub(lambda mark: "~" + mark[0].encode().hex("~").upper(), text).replace("/", "_")


def content_digest(record: Record) -> str:
    """The same for the same fields, in whatever order the source had its columns."""
    return hashlib.blake2b(_in_order(record.fields).encode(), digest_size=12).hexdigest()


def identity_of(record: Record, digest: str) -> str:
    """The reference code; else the source's ID in its scope; else the content itself, in its scope."""
    if record.code:
        return encode(record.code)
    own_id = record.first("ID")
    return f"{encode(record.scope)}:{encode(own_id)}" if own_id else f"{encode(record.scope)}::{digest}"
