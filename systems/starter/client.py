"""A Faultline client: one JSON request a line in, one JSON reply a line out.

To test your own system, rewrite invoke(). Never retry a write in it, and make
sure that no library does. Print anything but replies to standard error.
"""
import http.client
import json
import sys


class Refused(Exception):
    """The operation certainly had no effect. Any other error leaves that open."""


def invoke(address, request):
    """Does one operation at the node, and returns the key's value or None.

    read     returns the key's value, or None if it has none
    write    stores request["value"]
    cas      stores request["value"] if the key holds request["old"]; else Refused
    propose  stores request["value"] if the key has none, and returns the key's value
    """
    body = json.dumps({name: request[name] for name in ("key", "old", "value") if name in request})
    connection = http.client.HTTPConnection(address, timeout=request["timeout_ms"] / 1000)
    try:
        connection.request("POST", "/" + request["f"], body.encode())
        response = connection.getresponse()
        if response.status == 409:
            raise Refused("mismatch")
        if response.status != 200:
            raise OSError(f"HTTP {response.status}: {response.read().decode().strip()}")
        return json.load(response)
    finally:
        connection.close()


for line in sys.stdin:
    request = json.loads(line)
    reply = {"id": request["id"], "type": "ok"}
    try:
        if request["f"] == "open":  # Always the first request. The node may not be up yet.
            address = request["address"]
        else:
            reply["value"] = invoke(address, request)
    except Refused as error:
        reply.update(type="fail", error=str(error))
    except (OSError, http.client.HTTPException) as error:
        reply.update(type="info", error=str(error))
    print(json.dumps(reply), flush=True)
