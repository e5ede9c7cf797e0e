// Package platforms runs the built harness where users run it: in a guest with netem, cgroup v2 and AppArmor, and on
// throwaway engines of other kinds. All of them are made from one Debian system, which is fetched once and cached.
// The tests are slow, and need root.
package platforms
