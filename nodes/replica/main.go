package replica

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"log"
	"os"
	"os/signal"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/faultline-harness/faultline/consensus"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/text/plaintext"
	"github.com/faultline-harness/faultline/nodes/replica/core"
	"github.com/faultline-harness/faultline/nodes/replica/internal/client"
	"github.com/faultline-harness/faultline/nodes/replica/internal/server"
	"github.com/faultline-harness/faultline/nodes/replica/settings"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/workloads"
)

// Main runs the replica's command line, and returns its exit code.
func Main(args []string) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	return execute(ctx, args, os.Stdout, os.Stderr)
}

func execute(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	started := false
	root := &cobra.Command{
		Use:              "replica",
		Short:            "The reference consensus replica, and a client for use by hand",
		Example:          "  replica serve --id 1 --peers n1,n2,n3,n4,n5 --data /data\n  replica propose --at n3 17 42",
		SilenceErrors:    true,
		SilenceUsage:     true,
		PersistentPreRun: func(*cobra.Command, []string) { started = true },
	}
	root.CompletionOptions.DisableDefaultCmd = true
	root.AddCommand(newServeCommand(), newProposeCommand())
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)
	command, err := root.ExecuteContextC(ctx)
	if err != nil && !started {
		err = exit.Badf("%w\nSee '%s --help'", err, command.CommandPath())
	}
	if err != nil {
		fmt.Fprintln(stderr, "replica:", plaintext.Terminal(err.Error()))
	}
	return exit.Code(err)
}

func newServeCommand() *cobra.Command {
	var (
		config server.Config
		id     int
		listen string
	)
	command := &cobra.Command{
		Use:   "serve --id N --peers HOST,... --data DIR",
		Short: "Run one replica until it is interrupted",
		Example: "  replica serve --id 1 --peers n1,n2,n3,n4,n5 --data /data\n" +
			"  replica serve --id 2 -e 1 -f 1 --peers 127.0.0.1:7401,127.0.0.1:7402,127.0.0.1:7403 --data n2",
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			config.Self, config.Log = id-1, log.New(command.ErrOrStderr(), "", 0)
			return serve(command.Context(), config, listen)
		},
	}
	flags, system := command.Flags(), &config.System
	flags.IntVar(&id, "id", 0, "this replica's place in --peers, from 1")
	flags.StringSliceVar(&config.Peers, "peers", nil,
		"every replica as HOST or HOST:PORT, this one included, in the same order at all")
	flags.StringVar(&config.Data, "data", "", "the folder of the log")
	flags.StringVar(&listen, "listen", "",
		"where to listen for peers and clients (default: this replica's entry in --peers)")
	flags.StringVar(&system.Name, "system", consensus.TwoStepObject,
		"the protocol: "+strings.Join(core.Protocols(), ", "))
	flags.IntVarP(&system.E, "fast-crashes", "e", 2, "crashes under which decisions still take two steps")
	flags.IntVarP(&system.F, "crashes", "f", 2, "crashes that are tolerated")
	flags.DurationVar((*time.Duration)(&system.Delta), "delta", settings.DefaultDelta,
		"the bound Δ on message delay, which sets the timers")
	flags.IntVar(&system.CompactAfter, "compact-after", 0,
		"compact the log at this many stale records, or half as many as keys if that is more (default: rarely)")
	flags.IntVar(&system.BatchBytes, "batch-bytes", 0,
		"write records that nothing waits for once they fill this many bytes (default 65536)")
	flags.StringVar(&system.Defect, "defect", "", "a bug to plant")
	flags.BoolVar(&system.AllowUnsafe, "allow-unsafe", false, "run on fewer replicas than the protocol needs")
	return command
}

func serve(ctx context.Context, config server.Config, listen string) (err error) {
	if len(config.Peers) == 0 || config.Data == "" {
		return exit.Badf("--id, --peers and --data are required; see 'replica serve --help'")
	}
	if config.Self < 0 || config.Self >= len(config.Peers) {
		return exit.Badf("--id is %d; give this replica's place in --peers, from 1 to %d", config.Self+1, len(config.Peers))
	}
	for i, peer := range config.Peers {
		if peer == "" {
			return exit.Badf("--peers has no address for %s; give HOST or HOST:PORT", plan.NodeName(i))
		}
		config.Peers[i] = settings.WithPort(peer)
	}
	config.System.Nodes = len(config.Peers)
	if config.System, err = settings.Check(config.System); err != nil {
		return err
	}
	listener, err := server.Listen(ctx, settings.WithPort(cmp.Or(listen, config.Peers[config.Self])))
	if err != nil {
		return fmt.Errorf("%w; choose another address with --listen", err)
	}
	defer listener.Close()
	replica, err := server.Open(config)
	if err != nil {
		return err
	}
	return replica.Serve(ctx, listener)
}

func newProposeCommand() *cobra.Command {
	var (
		at      string
		timeout time.Duration
	)
	command := &cobra.Command{
		Use:     "propose KEY VALUE",
		Short:   "Propose a value for a key, and print the value that is decided",
		Example: "  replica propose --at n3 17 42\n  replica propose -- 18 -1",
		Args:    cobra.ExactArgs(2),
		RunE: func(command *cobra.Command, args []string) error {
			ctx, cancel := context.WithTimeout(command.Context(), timeout)
			defer cancel()
			return propose(ctx, settings.WithPort(at), args[0], args[1], command.OutOrStdout())
		},
	}
	command.Flags().StringVar(&at, "at", "127.0.0.1", "the replica to call, as HOST or HOST:PORT")
	command.Flags().DurationVar(&timeout, "timeout", 5*time.Second, "how long to wait for the decision")
	return command
}

func propose(ctx context.Context, address, keyText, valueText string, stdout io.Writer) error {
	key, keyErr := strconv.ParseInt(keyText, 10, 64)
	value, valueErr := strconv.ParseInt(valueText, 10, 64)
	if keyErr != nil || valueErr != nil {
		return exit.Badf("the key is %q and the value %q; give two whole numbers of at most 64 bits", keyText, valueText)
	}
	replica := client.New(address, server.Dial)
	defer replica.Close()
	result, err := replica.Invoke(ctx, workloads.Op{F: workloads.Propose, Key: key, Value: value})
	switch {
	case workloads.IsDefinite(err):
		return fmt.Errorf("nothing was proposed: %w; start the replica, or name another with --at", err)
	case err != nil:
		return fmt.Errorf("no decision from %s: %w; the value may still be decided, "+
			"so propose again once n-f replicas are up", address, err)
	}
	decided, _ := result.Int()
	_, err = fmt.Fprintln(stdout, decided)
	return err
}
