// Package filter drops IPv4 packets in this network namespace, with nftables.
package filter
