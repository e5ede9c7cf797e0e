package pack

import (
	"cmp"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// firstID is the number of the first user, or group, that is given by name.
const firstID = 1000

// addBasics adds what programs take for granted of any Linux system.
func (t *tree) addBasics(users []string) {
	for _, name := range []string{"/tmp", "/var/tmp", "/run"} {
		t.put(name, entry{mode: fs.ModeDir})
		t.entries[name] = entry{mode: fs.ModeDir | fs.ModeSticky | 0o777}
	}
	t.putLink("/var/run", "/run")
	t.put("/root", entry{mode: fs.ModeDir | 0o755})
	passwd, group := accounts(users)
	t.put("/etc/passwd", entry{mode: 0o644, content: passwd})
	t.put("/etc/group", entry{mode: 0o644, content: group})
	t.put("/etc/nsswitch.conf", entry{mode: 0o644, content: "passwd: files\ngroup: files\nhosts: files dns\n"})
}

// accounts returns the text of /etc/passwd and of /etc/group. Each user has a group of the same name and number.
func accounts(users []string) (passwd, group string) {
	ids := map[string]int{"root": 0, "nobody": 65534}
	for _, user := range users {
		for name := range strings.SplitSeq(user, ":") {
			addAccount(ids, name)
		}
	}
	byID := func(a, b string) int { return cmp.Compare(ids[a], ids[b]) }
	for _, name := range slices.SortedFunc(maps.Keys(ids), byID) {
		home := "/tmp"
		if name == "root" {
			home = "/root"
		}
		passwd += fmt.Sprintf("%s:x:%d:%[2]d::%s:/bin/sh\n", name, ids[name], home)
		group += fmt.Sprintf("%s:x:%d:\n", name, ids[name])
	}
	return passwd, group
}

func addAccount(ids map[string]int, name string) {
	if _, known := ids[name]; known || name == "" {
		return
	}
	taken := slices.Collect(maps.Values(ids))
	if id, err := strconv.Atoi(name); err == nil {
		if !slices.Contains(taken, id) {
			ids["user"+name] = id
		}
		return
	}
	id := firstID
	for slices.Contains(taken, id) {
		id++
	}
	ids[name] = id
}
