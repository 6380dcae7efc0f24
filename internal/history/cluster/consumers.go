package cluster

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// NATS removes a worker's own consumer after it has been unused for this many times the patience.
const ownConsumerLifetime = 3

// joinShared finds the consumer that all workers share, or makes it.
func (w *worker) joinShared(ctx context.Context) (jetstream.Consumer, error) {
	stream, err := w.stream(ctx, w.conn)
	if err != nil {
		return nil, err
	}
	queue, err := stream.CreateOrUpdateConsumer(ctx, jetstream.ConsumerConfig{
		Durable:       consumerName,
		FilterSubject: taskSubject,
		AckWait:       w.opts.Patience,
		MaxAckPending: -1,
		MaxWaiting:    10_000,
	})
	if err != nil {
		return nil, fmt.Errorf("join the work queue on %s as the consumer %q: %w", w.Cluster, consumerName, err)
	}
	if err := w.purgeOrphans(ctx, stream); err != nil {
		w.opts.Log.Debug("cannot remove the tasks of workers that have gone", "error", err)
	}
	return queue, nil
}

// joinOwn finds or makes the consumer for the files that this worker has cached.
func (w *worker) joinOwn(ctx context.Context) (jetstream.Consumer, error) {
	queue, err := w.createOwn(ctx)
	if err != nil && ctx.Err() == nil && w.conn.nats.IsConnected() {
		w.noOwnQueue.Do(func() {
			w.opts.Log.Warn("files will not come back to this worker's cache until NATS allows it a consumer",
				"error", err)
		})
	}
	return queue, err
}

func (w *worker) createOwn(ctx context.Context) (jetstream.Consumer, error) {
	ctx, cancel := context.WithTimeout(ctx, w.opts.Patience)
	defer cancel()
	stream, err := w.stream(ctx, w.conn)
	if err != nil {
		return nil, err
	}
	// The shared consumer comes first, since the account may have room for only one.
	if _, err := stream.Consumer(ctx, consumerName); err != nil {
		if _, err := w.joinShared(ctx); err != nil {
			return nil, err
		}
	}

	// A stream from an earlier release has only the shared subject.
	config := stream.CachedInfo().Config
	coversOwn := func(subject string) bool { return subject == ownSubjects || strings.HasSuffix(subject, ">") }
	if !slices.ContainsFunc(config.Subjects, coversOwn) {
		config.Subjects = append(config.Subjects, ownSubjects)
		if _, err := w.conn.js.UpdateStream(ctx, config); err != nil {
			return nil, fmt.Errorf("add the subject %s to the stream %s: %w", ownSubjects, streamName, err)
		}
	}
	return stream.CreateOrUpdateConsumer(ctx, jetstream.ConsumerConfig{
		Durable:           ownConsumerPrefix + w.id,
		FilterSubject:     ownSubjectPrefix + w.id,
		AckWait:           w.opts.Patience,
		MaxAckPending:     -1,
		InactiveThreshold: ownConsumerLifetime * w.opts.Patience,
	})
}

// leaveOwn removes the worker's own consumer and its tasks, even if ctx has ended.
// Whatever it fails to remove goes as a dead worker's does.
func (w *worker) leaveOwn(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	if !w.conn.nats.IsConnected() {
		return
	}
	stream, err := w.conn.js.Stream(ctx, streamName)
	if err != nil {
		return
	}
	_ = stream.DeleteConsumer(ctx, ownConsumerPrefix+w.id)
	_ = w.purgeOrphans(ctx, stream)
}

// purgeOrphans removes the tasks for workers that have no consumer any more. A search
// takes back its own, so these are mostly left by a search that has gone too.
func (w *worker) purgeOrphans(ctx context.Context, stream jetstream.Stream) error {
	ctx, cancel := context.WithTimeout(ctx, w.opts.Patience)
	defer cancel()
	info, err := stream.Info(ctx, jetstream.WithSubjectFilter(ownSubjects))
	if err != nil || len(info.State.Subjects) == 0 {
		return err
	}
	workers, err := listWorkers(ctx, stream)
	if err != nil {
		return err
	}
	for subject := range info.State.Subjects {
		if slices.Contains(workers, strings.TrimPrefix(subject, ownSubjectPrefix)) {
			continue
		}
		if err := stream.Purge(ctx, jetstream.WithPurgeSubject(subject)); err != nil {
			return err
		}
	}
	return nil
}

// listWorkers returns the IDs of the workers that have a consumer of their own.
func listWorkers(ctx context.Context, stream jetstream.Stream) ([]string, error) {
	var workers []string
	consumers := stream.ConsumerNames(ctx)
	for name := range consumers.Name() {
		if id, isOwn := strings.CutPrefix(name, ownConsumerPrefix); isOwn {
			workers = append(workers, id)
		}
	}
	return workers, consumers.Err()
}
