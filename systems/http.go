package systems

import (
	"strings"
)

// validateHTTP checks a declared client, and that it can do the workloads named for it.
func (f *systemFile) validateHTTP() error {
	c, p := f.Client, f.at("client")
	err := c.HTTP.Validate(func(cause error, path ...string) error { return p.at("http").at(path...).bad(cause) })
	if err != nil {
		return err
	}
	for i, workload := range c.Workloads {
		if missing := c.HTTP.Missing(workload); len(missing) > 0 {
			return p.at("workloads").item(i).badf(`%s needs a request for %s under "http"`, workload, strings.Join(missing, " and "))
		}
	}
	for _, r := range f.Roles {
		called := c.Role == "" || c.Role == r.Name
		if called && c.HTTP.Port != "" && r.Group.Ports[c.HTTP.Port] == 0 {
			return p.at("http", "port").badf(`"port" must be one of the names under the nodes' "ports", and %q is not`, c.HTTP.Port)
		}
	}
	switch {
	case len(c.Options) > 0:
		return p.at("options").badf(`an "http" client takes no options`)
	case len(c.Workloads) > 0:
		return nil
	case c.HTTP.Add != nil:
		return p.at("http", "add").badf(`say what this adds to: write "workloads: [set]" or "workloads: [counter]" under "client"`)
	case len(c.HTTP.Workloads()) == 0:
		return p.at("http").badf("these requests make up no workload; the smallest has a read and a write")
	}
	return nil
}
