"""An agent with only the standard library. It needs BAILIFF_URL, and BAILIFF_TOKEN from `bailiff tokens add`."""

import json
import os
import urllib.request


def call(path, body=None):
    request = urllib.request.Request(
        os.environ["BAILIFF_URL"] + path,
        data=body and json.dumps(body).encode(),
        headers={"Authorization": "Bearer " + os.environ["BAILIFF_TOKEN"], "Content-Type": "application/json"},
    )
    with urllib.request.urlopen(request) as reply:
        return json.load(reply)


def perform(name, **payload):
    result = call("/v1/actions", {"intent": {"name": name, "payload": payload}})
    if result["status"] == "held":
        print("waiting for `bailiff approve " + result["id"] + "`", flush=True)
    while result["status"] in ("held", "running"):
        result = call("/v1/actions/" + result["id"] + "?wait_ms=30000")
    print(result["status"] + ": " + result["reason"])
    return result


perform("write_file", target="notes.txt", content="ready\n")
perform("run_shell", command="echo 1.0.0 > VERSION")
