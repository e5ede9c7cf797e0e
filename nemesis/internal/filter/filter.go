// Package filter drops or queues IPv4 packets in this network namespace, with nftables.
package filter
