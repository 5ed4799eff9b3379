"""Copies the table in lib/io/report_fields.h into the JSON Schema and docs/zmq.md:

./run python tools/update_report_schema.py
"""

import json
import re
from pathlib import Path
from typing import Any

from gnuradio.otfs import _native
from gnuradio.otfs.wire.messages import MAX_TARGETS

ROOT = Path(__file__).parents[1]
SCHEMA_PATH = ROOT / "python/otfs/wire/messages.schema.json"
MANUAL_PATH = ROOT / "docs/zmq.md"

Fields = dict[str, tuple[str, str, "Fields | str"]]


def updated_schema(fields: Fields) -> str:
    """The schema's text, with a property for each of a report's fields."""
    schema = json.loads(SCHEMA_PATH.read_text())

    def with_bases(node: dict[str, Any]) -> list[dict[str, Any]]:
        base = node.get("$ref", "").rpartition("/")[2]
        return [node, *(with_bases(schema["$defs"][base]) if base else [])]

    def declare(record: dict[str, Any], fields: Fields) -> None:
        for key, (json_type, _, item_fields) in fields.items():
            owners = [node for node in with_bases(record) if key in node.get("properties", {})]
            properties = (owners or [record])[0].setdefault("properties", {})
            rule = with_bases(properties.setdefault(key, {}))[-1]
            if "const" not in rule:
                rule["type"] = json_type
            if item_fields:
                rule["maxItems"] = MAX_TARGETS
            if isinstance(item_fields, str):
                rule["items"] = {"type": item_fields}
            elif item_fields:
                declare(rule.setdefault("items", {"type": "object"}), item_fields)

    declare(schema["$defs"]["report"], fields)
    # One line for each list of names, and for each rule that holds no other.
    innermost = r"\[[^][{}]*\]|\{[^{}]*\}"
    text = json.dumps(schema, indent=2)
    return re.sub(innermost, lambda found: json.dumps(json.loads(found[0])), text) + "\n"


def updated_manual(fields: Fields) -> str:
    """The manual's text, with the tables under its heading `report` made anew."""

    def tables(title: str, fields: Fields) -> str:
        rows = "".join(f"| `{key}` | {meaning} |\n" for key, (_, meaning, _) in fields.items())
        nested = (
            tables(f"Field in `{key}`", items)
            for key, (*_, items) in fields.items()
            if items and not isinstance(items, str)
        )
        return f"| {title} | Meaning |\n| --- | --- |\n{rows}\n{''.join(nested)}"

    old_tables = r"(?<=## report\n\n)(\|.*\n+)+"
    return re.sub(old_tables, lambda _: tables("Field", fields), MANUAL_PATH.read_text())


if __name__ == "__main__":
    SCHEMA_PATH.write_text(updated_schema(_native.report_fields()))
    MANUAL_PATH.write_text(updated_manual(_native.report_fields()))
