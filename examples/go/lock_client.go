package example

import (
	"context"
	"fmt"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/workloads"
)

// lockScripts has the Lua of each operation of Lock. Each returns its result as JSON.
var lockScripts = map[string]string{
	acquire: `if redis.call('EXISTS', KEYS[1]) == 1 then return '0' end ` +
		`local token = tostring(redis.call('INCR', KEYS[2])) redis.call('SET', KEYS[1], token) return token`,
	release: `if redis.call('GET', KEYS[1]) ~= ARGV[1] then return '0' end redis.call('DEL', KEYS[1]) return '1'`,
	inspect: `return '[' .. (redis.call('GET', KEYS[1]) or 0) .. ',' .. (redis.call('GET', KEYS[2]) or 0) .. ']'`,
}

func (c client) callLock(ctx context.Context, op workloads.Op) (result history.Value, err error) {
	reply, err := c.send(ctx, fmt.Sprintf("EVAL %q 2 %d %d %d", lockScripts[op.F], op.Key, op.Key+1, op.Value))
	if err == nil {
		err = result.UnmarshalJSON([]byte(reply))
	}
	return result, err
}
