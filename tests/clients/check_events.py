"""Holds events against libraries that we did not write.

Usage: check_events.py cloudevents|ocsf|webhooks < a JSON array
Prints a JSON array with one line for each item that fails.
"""

import json
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from cloudevents.core.formats.json import JSONFormat
from jsonschema import Draft7Validator, Draft202012Validator
from ocsf_json_schema import (  # type: ignore[import-untyped]
    OcsfJsonSchemaEmbedded,
    get_ocsf_schema,
)
from standardwebhooks import Webhook

CATALOGUE = Path(__file__).parents[2] / "docs" / "asyncapi.json"
OCSF_VERSION = "1.8.0"
OTHER = 99


@cache
def catalogue() -> Any:
    return json.loads(CATALOGUE.read_text())["components"]


@cache
def ocsf() -> Any:
    return get_ocsf_schema(version=OCSF_VERSION)


@cache
def ocsf_class(uid: int) -> tuple[Draft202012Validator, Any]:
    schemas = OcsfJsonSchemaEmbedded(ocsf())
    name = schemas.lookup_class_name_from_uid(class_uid=uid)
    schema = schemas.get_class_schema(class_name=name, profiles=[])
    return Draft202012Validator(schema), ocsf()["classes"][name]["attributes"]


def check_cloud_event(event: Any) -> None:
    JSONFormat().read(None, json.dumps(event))
    payload = catalogue()["messages"][event["type"].removeprefix("procura.")]["payload"]
    Draft7Validator({**payload, "components": catalogue()}).validate(event)


def check_ocsf(event: Any) -> None:
    validator, attributes = ocsf_class(event["class_uid"])
    validator.validate(event)
    # The schema accepts numbers and names that contradict each other.
    assert event["metadata"]["version"] == OCSF_VERSION
    assert event["type_uid"] == event["class_uid"] * 100 + event["activity_id"]
    for number, name in [
        ("activity_id", "activity_name"),
        ("category_uid", "category_name"),
        ("class_uid", "class_name"),
        ("severity_id", "severity"),
        ("status_id", "status"),
    ]:
        caption = attributes[number]["enum"][str(event[number])]["caption"]
        assert event[number] == OTHER or event[name] == caption, name


def check_webhook(request: Any) -> None:
    Webhook(request["secret"]).verify(request["body"], request["headers"])


CHECKS: dict[str, Callable[[Any], None]] = {
    "cloudevents": check_cloud_event,
    "ocsf": check_ocsf,
    "webhooks": check_webhook,
}


def main() -> None:
    check = CHECKS[sys.argv[1]]
    faults = []
    for item in json.load(sys.stdin):
        try:
            check(item)
        except Exception as error:  # noqa: BLE001 - each library has errors of its own
            faults.append(f"{error!r:.300} in {json.dumps(item)}")
    json.dump(faults, sys.stdout)


if __name__ == "__main__":
    main()
