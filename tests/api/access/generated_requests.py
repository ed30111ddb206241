"""Sends schemathesis's valid and invalid requests to every route of a local test server.

    python -m tests.api.access.generated_requests PORT TOKEN EXAMPLES

It prints each server error. It is a program of its own because Hypothesis draws constants from
whatever modules are loaded; this way the requests depend on the schema alone.
"""

import json
import re
import sys

import requests
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

# Given a made-up address, these routes would have the server call it.
CALLS_OUT = re.compile(r"integrations|notif|mqtt|webhook", re.IGNORECASE)
ADDRESS_FIELD = re.compile(r'"(\w+_)?(urls?|uris?|hosts?|broker|server|address)": \{')
# Ids of records that exist, so that requests get past the lookup.
KNOWN = {"session_id": 1, "battery_id": 1, "station_id": "bench-1"}


def with_references(part, schema, seen):
    """`part` as JSON, with all that it refers to."""
    text = json.dumps(part)
    for name in re.findall(r"#/components/schemas/([\w.-]+)", text):
        if name not in seen:
            seen.add(name)
            text += with_references(schema["components"]["schemas"][name], schema, seen)
    return text


def may_call_out(operation, schema):
    body = with_references(operation.definition.raw.get("requestBody"), schema, set())
    return CALLS_OUT.search(operation.path) or ADDRESS_FIELD.search(body)


def cases(operation, examples):
    found = []
    modes = st.sampled_from(schemathesis.GenerationMode)

    @settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(modes.flatmap(lambda mode: operation.as_strategy(generation_mode=mode)))
    def collect(case):
        found.append(case)

    collect()
    for number, case in enumerate(found):
        if number % 4 != 3:
            path = case.path_parameters
            case.path_parameters = {name: KNOWN.get(name, path[name]) for name in path}
    return found


def answer_to(case, url, session, headers):
    """A job that an earlier request started may stall while it holds the database's lock."""
    for _ in range(30):
        response = case.call(url, session, headers, timeout=120, allow_redirects=False)
        if response.status_code != 503 or "locked by another program" not in response.text:
            break
    return response


def main(port, token, examples):
    url, headers = f"http://127.0.0.1:{int(port)}", {"Authorization": f"Bearer {token}"}
    sent = 0
    with requests.Session() as session:
        session.trust_env = False
        schema = session.get(f"{url}/api/v1/openapi.json", timeout=120).json()
        operations = [
            each.ok() for each in schemathesis.openapi.from_dict(schema).get_all_operations()
        ]
        for operation in sorted(operations, key=lambda each: each.method.upper() == "DELETE"):
            for case in [] if may_call_out(operation, schema) else cases(operation, int(examples)):
                response = answer_to(case, url, session, headers)
                sent += 1
                if response.status_code >= 500:
                    print(response.status_code, ascii(case.as_curl_command()), response.text)
    print(f"sent {sent}")


if __name__ == "__main__":
    main(*sys.argv[1:])
