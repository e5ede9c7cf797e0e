package main

import (
	"context"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/faultline-harness/faultline/internal/self/windup"
)

func TestACommandEndsAfterASignalWhereverItIs(t *testing.T) {
	for _, c := range []struct {
		holds, takes time.Duration
		want         string
	}{
		{0, time.Second, io.EOF.Error()},
		{0, time.Hour, "interrupted"},
		{time.Minute, time.Second, io.EOF.Error()},
		{time.Minute, time.Minute, "interrupted"},
		{time.Hour, 0, "harness clean"},
	} {
		synctest.Test(t, func(t *testing.T) {
			ctx, signal := context.WithCancel(t.Context())
			err := windUpTime.await(ctx, func() error {
				release := windup.Hold()
				signal()
				time.Sleep(c.holds)
				release()
				time.Sleep(c.takes)
				return io.EOF
			})
			if !strings.HasSuffix(strings.TrimSuffix(err.Error(), "' removes what is left"), c.want) {
				t.Errorf("%+v: got %v", c, err)
			}
			time.Sleep(2 * time.Hour)
		})
	}
}
