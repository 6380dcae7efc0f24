package fetch

import (
	"context"
	"net"
)

// Dial connects to host:port, for a protocol that is not a download. A policy allows the
// same hosts as it does for a URL, and a nil one stands for the operator.
func (f *Fetcher) Dial(ctx context.Context, address string, policy *Policy) (net.Conn, error) {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return nil, err
	}
	if policy == nil || policy.trustsName(host, parsePort(port)) {
		return f.opts.Dial(ctx, "tcp", address)
	}
	checked := &policyTransport{fetcher: f, policy: policy}
	return checked.dial(ctx, "tcp", address)
}
