package nats

import (
	"context"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/workloads"
	"github.com/faultline-harness/faultline/workloads/clients/clientkit"
)

// A register, set or counter is a key of one bucket. Reads are the library's:
// direct gets, which any replica answers.
const bucketName = "faultline"

func (c *client) openBucket(ctx context.Context) error {
	bucket, err := c.jetStream.KeyValue(ctx, bucketName)
	if errors.Is(err, jetstream.ErrBucketNotFound) {
		bucket, err = c.jetStream.CreateKeyValue(ctx, jetstream.KeyValueConfig{Bucket: bucketName, Replicas: c.replicas})
	}
	if err != nil {
		return fmt.Errorf("opening the bucket %q: %w", bucketName, err)
	}
	c.bucket = bucket
	return nil
}

// get returns revision 0 for a key that has no value.
func (c *client) get(ctx context.Context, key int64) (text string, revision uint64, err error) {
	entry, err := c.bucket.Get(ctx, clientkit.Decimal(key))
	if errors.Is(err, jetstream.ErrKeyNotFound) {
		return "", 0, nil
	}
	if err != nil {
		return "", 0, workloads.Definite(err)
	}
	return string(entry.Value()), entry.Revision(), nil
}

// put publishes what the bucket's Put, Create and Update would. Those send a
// write up to three times when nobody responds, and have no option against it.
func (c *client) put(ctx context.Context, key int64, text string, options ...jetstream.PublishOpt) error {
	subject := "$KV." + bucketName + "." + clientkit.Decimal(key)
	options = append(options, jetstream.WithRetryAttempts(0))
	_, err := c.jetStream.Publish(ctx, subject, []byte(text), options...)
	if wrongRevision(err) {
		return clientkit.ErrLostRace
	}
	return err
}

func (c *client) putAfter(ctx context.Context, revision uint64, key int64, text string) error {
	return c.put(ctx, key, text, jetstream.WithExpectLastSequencePerSubject(revision))
}

func wrongRevision(err error) bool {
	refusal, ok := errors.AsType[*jetstream.APIError](err)
	return ok && (refusal.ErrorCode == jetstream.JSErrCodeStreamWrongLastSequence ||
		refusal.ErrorCode == jetstream.JSErrCodeStreamWrongLastSequenceConstant)
}

func (c *client) read(ctx context.Context, op workloads.Op) (history.Value, error) {
	text, revision, err := c.get(ctx, op.Key)
	switch {
	case revision == 0:
		return history.Value{}, err
	case c.target.Workload == clientkit.Set:
		return clientkit.Elements(text), nil
	default:
		return clientkit.Stored(text), nil
	}
}

// swap compares revisions, as NATS cannot compare values. A stale get can only
// make it fail, which is why no failure is a mismatch.
func (c *client) swap(ctx context.Context, op workloads.Op) error {
	text, revision, err := c.get(ctx, op.Key)
	if err != nil {
		return err
	}
	if text != clientkit.Decimal(op.Old) {
		return clientkit.NotSeen(op)
	}
	return c.putAfter(ctx, revision, op.Key, clientkit.Decimal(op.Value))
}

func (c *client) propose(ctx context.Context, op workloads.Op) (history.Value, error) {
	err := c.putAfter(ctx, 0, op.Key, clientkit.Decimal(op.Value))
	if !errors.Is(err, clientkit.ErrLostRace) {
		return history.Int(op.Value), err
	}
	text, revision, err := c.get(ctx, op.Key)
	if err == nil && revision == 0 {
		err = workloads.Definite(errors.New("the key has a value, which the replica that answered does not have yet"))
	}
	return clientkit.Stored(text), err
}

func (c *client) add(ctx context.Context, op workloads.Op) error {
	text, revision, err := c.get(ctx, op.Key)
	if err != nil {
		return err
	}
	if c.target.Workload == clientkit.Set {
		return c.putAfter(ctx, revision, op.Key, clientkit.Appended(text, op.Value))
	}
	sum, err := clientkit.Sum(text, op.Value)
	if err != nil {
		return err
	}
	return c.putAfter(ctx, revision, op.Key, sum)
}
