"""A Faultline client for etcd's JSON gateway, on the standard library alone."""
import base64
import http.client
import json
import sys


def encode(number):
    return base64.b64encode(str(number).encode()).decode()


def value_in(found):
    """Returns the value in the answer to a range request, or None."""
    return int(base64.b64decode(found["kvs"][0]["value"])) if "kvs" in found else None


class Etcd:
    """Has a method for each request, which returns the reply's fields."""

    def open(self, request):
        self.serializable = request["options"].get("reads") == "serializable"
        # http.client connects when it is first used, and never retries or redirects.
        self.connection = http.client.HTTPConnection(request["address"])
        return {}

    def post(self, request, path, body):
        self.connection.timeout = request["timeout_ms"] / 1000
        if self.connection.sock:
            self.connection.sock.settimeout(self.connection.timeout)
        self.connection.request("POST", "/v3/" + path, json.dumps(body).encode())
        response = self.connection.getresponse()
        text = response.read().decode()
        if response.status != 200:
            raise OSError(text)
        return json.loads(text)

    def put_if(self, request, comparison):
        key = {"key": encode(request["key"])}
        return self.post(request, "kv/txn", {
            "compare": [{**key, **comparison}],
            "success": [{"request_put": {**key, "value": encode(request["value"])}}],
            "failure": [{"request_range": key}],
        })

    def read(self, request):
        query = {"key": encode(request["key"]), "serializable": self.serializable}
        return {"value": value_in(self.post(request, "kv/range", query))}

    def write(self, request):
        self.post(request, "kv/put", {"key": encode(request["key"]), "value": encode(request["value"])})
        return {}

    def cas(self, request):
        outcome = self.put_if(request, {"target": "VALUE", "value": encode(request["old"])})
        return {} if outcome.get("succeeded") else {"type": "fail", "error": "mismatch"}

    def propose(self, request):
        outcome = self.put_if(request, {"target": "CREATE", "create_revision": 0})
        if outcome.get("succeeded"):
            return {"value": request["value"]}
        return {"value": value_in(outcome["responses"][0]["response_range"])}

    def leader(self, request):
        status = self.post(request, "maintenance/status", {})
        members = self.post(request, "cluster/member/list", {})["members"]
        return {"value": next((m.get("name") for m in members if m["ID"] == status.get("leader")), None)}


etcd = Etcd()
for request in map(json.loads, sys.stdin):
    try:
        fields = getattr(etcd, request["f"])(request)
    except (OSError, http.client.HTTPException) as error:
        # A late answer on this connection would be taken for the next call's.
        etcd.connection.close()
        fields = {"type": "info", "error": str(error)}
    print(json.dumps({"id": request["id"], "type": "ok", **fields}), flush=True)
