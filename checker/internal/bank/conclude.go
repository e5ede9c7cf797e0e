package bank

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/faultline-harness/faultline/checker/internal/anomaly"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/text/plural"
)

// The anomalies of a bank, by Jepsen's names where it has one.
const (
	wrongTotal        = "wrong-total"
	negativeBalance   = "negative-value"
	missingAccount    = "missing-account"
	nilBalance        = "nil-balance"
	unexpectedAccount = "unexpected-key"
)

// A norm is what every read of one bank must show.
type norm struct {
	shape
	// model is a read that shows it, where the norm is only what most reads agree on.
	model *anomaly.Call
}

// A conclusion is the verdict in the making.
type conclusion struct {
	*checker
	findings anomaly.Findings
	reads    int
	// inferred says that some bank's total is not stated anywhere.
	inferred bool
}

func (c *checker) Conclude(context.Context) (anomaly.Result, error) {
	_, isTotal := c.options.Initial.Int()
	if _, isBalances := c.shapeOf(c.options.Initial); !isTotal && !isBalances {
		return anomaly.Result{}, fmt.Errorf("a bank starts with a total or a map of balances, not %s", c.options.Initial.Brief())
	}
	v := &conclusion{checker: c}
	var total int64
	for _, key := range c.objects.Keys {
		if groups := v.judgedGroups(c.objects.Of(key)); len(groups) > 0 {
			norm := v.normOf(c.objects.Of(key), groups)
			total = norm.total
			for i := range groups {
				v.judgeGroup(key, &groups[i], norm)
			}
		}
	}
	result := anomaly.Result{
		Model: "bank", Keys: len(c.objects.Keys), HoldsOnPrefix: true,
		Findings: v.findings.InOrder(wrongTotal, negativeBalance, missingAccount, nilBalance, unexpectedAccount),
		Tested:   plural.Count(v.reads, "read") + " with the right total, around " + plural.Count(c.transfers, "transfer"),
	}
	for i := range result.Findings {
		f := &result.Findings[i]
		f.Detail = fmt.Sprintf("%d of %s; %s", f.Count, plural.Count(v.reads, "read"), f.Detail)
	}
	if v.inferred && result.Keys == 1 {
		result.Tested += fmt.Sprintf("; the total of %d is taken from the reads", total)
	}
	switch {
	case v.reads == 0:
		result.Doubt = "no read of the accounts succeeded, so nothing was tested"
	case c.transfers == 0 && c.options.Run:
		result.Doubt = "no transfer succeeded, so nothing was tested"
	}
	return result, nil
}

// judgedGroups returns no reads if nothing shows that the bank was ever made.
func (v *conclusion) judgedGroups(o *object) []group {
	if o.opened == 0 && (o.opening != nil || v.options.Run) {
		return nil
	}
	hasAccounts := func(g group) bool { return g.accounts != "" }
	if o.opening == nil && v.options.Initial == (history.Value{}) && !slices.ContainsFunc(o.groups, hasAccounts) {
		return nil
	}
	return o.groups
}

func (v *conclusion) normOf(o *object, groups []group) norm {
	if given, isBalances := v.shapeOf(v.options.Initial); isBalances && given.accounts != "" {
		return norm{shape: given}
	}
	var n norm
	if o.opening != nil {
		n.shape = *o.opening
	} else {
		votes := map[shape]int{}
		bare := func(g *group) shape { return shape{accounts: g.accounts, total: g.total} }
		for i := range groups {
			if groups[i].accounts != "" {
				votes[bare(&groups[i])] += groups[i].count
			}
		}
		for i := range groups {
			if g := &groups[i]; n.model == nil || votes[bare(g)] > votes[n.shape] {
				n = norm{bare(g), &g.first}
			}
		}
	}
	if total, given := v.options.Initial.Int(); given {
		n.total, n.model = total, nil
	}
	v.inferred = v.inferred || n.model != nil
	return n
}

func (v *conclusion) judgeGroup(key history.Value, g *group, n norm) {
	v.reads += g.count
	// A fault that differs from the norm is shown beside a read that has it, if nothing else states it.
	note := func(name string, model *anomaly.Call, fault func() string) {
		v.findings.Note(name, func() anomaly.Finding {
			f := anomaly.Finding{Key: key, Calls: []anomaly.Call{g.first}}
			f.Detail = fmt.Sprintf("%s%v %s", anomaly.OnKey(key), g.first.Stamp, fault())
			if model != nil {
				f.Detail += fmt.Sprintf(", unlike %v", model.Stamp)
				f.Calls = append(f.Calls, *model)
			}
			return f
		})
		v.findings.Named(name).Count += g.count - 1
	}
	if g.total != n.total {
		note(wrongTotal, n.model, func() string { return fmt.Sprintf("adds up to %d and not %d", g.total, n.total) })
	}
	if g.negative && !v.options.Overdraft {
		note(negativeBalance, nil, func() string { return "has a balance below zero" })
	}
	if g.blank {
		note(nilBalance, nil, func() string { return "has an account without a balance" })
	}
	if g.accounts == n.accounts {
		return
	}
	if account, found := firstExtra(n.accounts, g.accounts); found {
		note(missingAccount, n.model, func() string { return "lacks account " + account })
	}
	if account, found := firstExtra(g.accounts, n.accounts); found {
		note(unexpectedAccount, n.model, func() string { return "has an extra account " + account })
	}
}

// firstExtra returns an account that the first list has more often than the second.
func firstExtra(accounts, others string) (string, bool) {
	spare := map[string]int{}
	for account := range strings.Lines(others) {
		spare[account]++
	}
	for account := range strings.Lines(accounts) {
		if spare[account] == 0 {
			return cmp.Or(strings.TrimSuffix(account, "\n"), `""`), true
		}
		spare[account]--
	}
	return "", false
}
