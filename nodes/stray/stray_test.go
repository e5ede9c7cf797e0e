package stray

import "testing"

func TestStateIsFound(t *testing.T) {
	for file, head := range map[string]string{
		"/datalog/version-2/log.1":        "ZKLG\x00\x00\x00\x02",
		"/var/log/zookeeper/log.10000001": "ZKLG\x00\x00\x00\x02",
		"/tmp/kafka-logs/t-0/0000.log":    "\x00\x00\x00\x00\x01",
		"/appendonlydir/1.incr.aof":       "*2\r\n$6\r\nSELECT\r\n",
		"/etc/redis/sentinel.conf":        "sentinel monitor main 192.0.2.1 6379 2\nsentinel current-epoch 3\n",
		"/srv/entries.log":                `{"key": 1, "value": 2}` + "\n",
		"/srv/log":                        "set 1 2\nset 3 4\n",
		"/var/log/app/wal.log":            "set key to 2\n",
		"/srv/journal":                    `{"at": "2020-01-01T10:00:00Z", "key": 1}` + "\n",
		"/var/lib/app/records.jsonl":      `{"k": "/kv/1", "v": "2", "at": "2020-01-01T10:00:00.123"}` + "\n",
		"/srv/changes.log":                `{"at": "2020-01-01 10:00:00", "key": 1}` + "\n",
		"/srv/ledger.txt":                 "2020-01-01 10:00:00 set key 5\n",
		"/srv/players":                    `{"name": "a", "level": 3}` + "\n",
		"/srv/currentEpoch":               "7",
		"/srv/snapshot-9.gz":              "\x1f\x8b\x08\x00",
		"/srv/block":                      "\x00\x01",
	} {
		if !HoldsState(file, []byte(head)) {
			t.Errorf("%s was taken for no state", file)
		}
	}
}

func TestAllElseIsNotBlamed(t *testing.T) {
	for file, head := range map[string]string{
		"/tmp/hsperfdata_root/1":             "\xca\xfe\xc0\xc0\x00",
		"/app/__pycache__/a.cpython-311.pyc": "\xa7\r\r\n\x00",
		"/run/server/id":                     "12",
		"/srv/zookeeper_server.pid":          "12",
		"/srv/LOCK":                          "12",
		"/tmp/librocksdbjni123":              "\x7fELF\x02\x00",
		"/srv/empty":                         "",
		"/opt/db/raft.log":                   "2020-01-01 10:00:00 INFO elected\n\tat a.b\n\tat c.d\n\tat e.f\n",
		"/tmp/messages":                      "I0101 10:00:00.000 started\n",
		"/tmp/n1.log":                        "listening on :8080\nserved write 3\n",
		"/tmp/n1.json.log":                   `{"level":"info","ts":1577872800.1}` + "\n",
		"/tmp/access.log":                    "GET /read 200\n",
		"/var/log/n1":                        "1 2 3\n",
		"/var/log/n1.log.1.gz":               "\x1f\x8b\x08\x00",
		"/tmp/n2.log":                        "2020/01/01 10:00:00 listening on :8080\n",
		"/srv/visits":                        `192.0.2.1 - - [01/Jan/2020:10:00:00 +0000] "GET / HTTP/1.1" 200 5` + "\n",
		"/srv/postmaster":                    "2020-01-01 10:00:00 UTC [1] LOG:  ready\n",
		"/opt/collector":                     "[0.004s][info][gc] Using G1\n",
	} {
		if HoldsState(file, []byte(head)) {
			t.Errorf("%s was taken for state", file)
		}
	}
}
