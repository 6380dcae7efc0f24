package cluster

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// A new queue reserves the largest of these sizes that NATS allows. A task is some
// 400 bytes, and a search waits while the queue is full, so even the smallest will do.
var queueSizes = []int64{1 << 20, 256 << 10, 64 << 10, 16 << 10, 4 << 10}

// These are JetStream's codes for a message that there is no room for.
const (
	codeAccountFull jetstream.ErrorCode = 10002
	codeServerFull  jetstream.ErrorCode = 10023
	codeStreamFull  jetstream.ErrorCode = 10077
)

// stream returns the work queue, and makes it if there is none. A queue that an
// operator has made or changed, for example to give it replicas, is used as it is.
func (c *Cluster) stream(ctx context.Context, conn *connection) (jetstream.Stream, error) {
	ctx, cancel := context.WithTimeout(ctx, c.opts.Patience)
	defer cancel()
	stream, err := conn.js.Stream(ctx, streamName)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		stream, err = createStream(ctx, conn.js)
	}
	switch {
	case errors.Is(err, nats.ErrNoResponders) || errors.Is(err, jetstream.ErrJetStreamNotEnabled):
		return nil, fmt.Errorf("NATS at %s has no JetStream; start nats-server with -js", c)
	case err != nil:
		return nil, fmt.Errorf("open the work queue on %s: %w", c, err)
	}
	return stream, nil
}

// createStream makes the queue in whatever storage NATS has room. It tries each in turn,
// because a client is told its account's limits but not its server's.
func createStream(ctx context.Context, js jetstream.JetStream) (jetstream.Stream, error) {
	refusals := map[jetstream.StorageType]string{}
	for _, size := range queueSizes {
		// Memory will do too: a search sends again whatever the queue has lost.
		for _, storage := range []jetstream.StorageType{jetstream.FileStorage, jetstream.MemoryStorage} {
			stream, err := js.CreateStream(ctx, jetstream.StreamConfig{
				Name:      streamName,
				Subjects:  []string{taskSubject, ownSubjects},
				Retention: jetstream.WorkQueuePolicy,
				Storage:   storage,
				MaxAge:    time.Hour,
				MaxBytes:  size,
				Discard:   jetstream.DiscardNew, // A full queue must not drop another search's tasks.
			})
			refusal, refused := errors.AsType[*jetstream.APIError](err)
			if !refused {
				return stream, err
			}
			refusals[storage] = refusal.Description

			// Another process may just have made the queue, and taken the room.
			stream, err = js.Stream(ctx, streamName)
			if !errors.Is(err, jetstream.ErrStreamNotFound) {
				return stream, err
			}
		}
	}
	return nil, fmt.Errorf("NATS refuses the stream %s on file (%s) and in memory (%s); "+
		"its account needs one stream, one consumer and at least %d KiB of either storage",
		streamName, refusals[jetstream.FileStorage], refusals[jetstream.MemoryStorage], slices.Min(queueSizes)>>10)
}

// isQueueFull reports whether a task was refused for lack of room.
func isQueueFull(err error) bool {
	refusal, ok := errors.AsType[*jetstream.APIError](err)
	codes := []jetstream.ErrorCode{codeAccountFull, codeServerFull, codeStreamFull}
	return ok && slices.Contains(codes, refusal.ErrorCode)
}

// replaceUnusableStream is called when a task is refused for lack of room. Earlier releases
// made a queue in memory that reserves none, and so takes nothing once NATS has no memory to
// spare. Such a queue is replaced if it is empty, and the workers then join the new one.
func (c *Cluster) replaceUnusableStream(ctx context.Context, conn *connection) error {
	c.replacing.Lock()
	defer c.replacing.Unlock()
	stream, err := c.stream(ctx, conn)
	if err != nil {
		return err
	}
	info := stream.CachedInfo()
	config := info.Config
	reservesNothing := config.Storage == jetstream.MemoryStorage && config.MaxBytes <= 0
	isOurs := config.Replicas <= 1 && config.MaxAge == time.Hour
	if !reservesNothing || !isOurs || info.State.Msgs > 0 {
		return nil
	}

	c.opts.Log.Info("replacing the work queue, since NATS has no memory for it")
	ctx, cancel := context.WithTimeout(ctx, c.opts.Patience)
	defer cancel()
	if err := conn.js.DeleteStream(ctx, streamName); err != nil && !errors.Is(err, jetstream.ErrStreamNotFound) {
		return err
	}
	_, err = c.stream(ctx, conn)
	return err
}
