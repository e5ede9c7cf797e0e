//go:build linux && amd64

package world_test

import (
	"bufio"
	"cmp"
	cryptorand "crypto/rand"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
	"unique"
)

// programs are what the tests' nodes run, by name.
var programs = map[string]func(){
	"shell": shell,
	"busy":  busy,
	"racy":  racy,
	"graceful": func() {
		signals := make(chan os.Signal, 1)
		signal.Notify(signals, syscall.SIGTERM)
		fmt.Println("ready")
		fmt.Println(<-signals)
		os.Exit(3)
	},
	"fatal": func() {
		fmt.Print("last words")
		new(sync.Mutex).Unlock()
	},
	"subprocess": func() { fmt.Println(exec.Command("/bin/true").Run()) },
	"inotify":    func() { fmt.Println(syscall.InotifyInit1(0)) },
	"endless":    endless,
	"spin": func() {
		var over atomic.Bool
		time.AfterFunc(10*time.Millisecond, func() { over.Store(true) })
		for !over.Load() {
			continue
		}
		fmt.Println("over")
	},
}

//go:noinline
func endless() {
	for i := 0; i >= 0; i = (i + 1) % 10 {
		continue
	}
}

// A session is what the shell's commands share.
type session struct {
	conn net.Conn
	file *os.File
}

// overwrite writes texts one after the other, each a byte further on than the last. An empty one syncs.
func overwrite(path string, texts []string) error {
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	defer file.Close()
	if _, err := file.Read(make([]byte, 1)); !errors.Is(err, syscall.EBADF) {
		return fmt.Errorf("a read of a file that is open for writing gave %w", err)
	}
	for i := 0; i < len(texts) && err == nil; i++ {
		if texts[i] == "" {
			err = file.Sync()
		} else {
			_, err = file.WriteAt([]byte(texts[i]), int64(i))
		}
	}
	return err
}

// shell answers each line of its input with one line.
func shell() {
	var s session
	for input := bufio.NewScanner(os.Stdin); input.Scan(); {
		words := append(strings.Fields(input.Text()), "", "")
		answer, err := s.run(words[0], words[1], words[2])
		if err != nil {
			answer = "error: " + err.Error()
		}
		fmt.Println(cmp.Or(answer, "ok"))
	}
}

func (s *session) run(command, a, b string) (answer string, err error) {
	switch command {
	case "serve":
		return "", serve(a)
	case "serveunix":
		listener, err := net.Listen("unix", a)
		if err == nil {
			go echoAll(listener)
		}
		return "", err
	case "dial":
		s.conn, err = net.Dial(cmp.Or(b, "tcp"), a)
		return "", err
	case "echo":
		if _, err := io.WriteString(s.conn, a); err != nil {
			return "", err
		}
		echo := make([]byte, len(a))
		_, err := io.ReadFull(s.conn, echo)
		return string(echo), err
	case "bulk":
		size, _ := strconv.Atoi(a)
		go func() { _, _ = s.conn.Write(make([]byte, size)) }()
		_, err := io.CopyN(io.Discard, s.conn, int64(size))
		return "", err
	case "listen":
		_, err := io.ReadAll(s.conn)
		return "ended", err
	case "identity":
		name, _ := os.Hostname()
		here, _ := os.Getwd()
		addresses, err := net.InterfaceAddrs()
		return fmt.Sprint(name, " ", here, " ", os.Getpid(), " ", addresses), err
	case "time":
		return time.Now().Format(time.RFC3339Nano), nil
	}
	return s.runOnFiles(command, a, b)
}

func (s *session) runOnFiles(command, a, b string) (answer string, err error) {
	switch command {
	case "open":
		s.file, err = os.OpenFile(a, os.O_CREATE|os.O_RDWR|os.O_APPEND, 0o644)
	case "write":
		_, err = s.file.WriteString(a)
	case "overwrite":
		err = overwrite(a, strings.Split(b, ","))
	case "sync":
		err = s.file.Sync()
	case "close":
		err = s.file.Close()
	case "syncfolder":
		if s.file, err = os.Open(a); err == nil {
			err = s.file.Sync()
		}
	case "rename":
		err = os.Rename(a, b)
	case "mkdir":
		err = os.MkdirAll(a, 0o755)
	case "remove":
		err = os.RemoveAll(a)
	case "symlink":
		err = os.Symlink(a, b)
	case "readlink":
		return os.Readlink(a)
	case "read":
		text, err := os.ReadFile(a)
		return "<" + string(text) + ">", err
	case "list":
		folder, _ := os.Open(a)
		names, err := folder.Readdirnames(0)
		return fmt.Sprint(names), err
	case "modified":
		info, err := os.Stat(a)
		if err != nil {
			return "", err
		}
		return info.ModTime().Format(time.RFC3339), nil
	default:
		err = errors.New("no such command")
	}
	return "", err
}

// serve echoes over TCP and UDP.
func serve(address string) error {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return err
	}
	datagrams, err := net.ListenPacket("udp", address)
	if err != nil {
		return err
	}
	go func() {
		for buffer := make([]byte, 100); ; {
			n, _, _, from, _ := datagrams.(*net.UDPConn).ReadMsgUDP(buffer, nil)
			_, _, _ = datagrams.(*net.UDPConn).WriteMsgUDP(buffer[:n], nil, from)
		}
	}()
	go echoAll(listener)
	return nil
}

func echoAll(listener net.Listener) {
	for {
		conn, _ := listener.Accept()
		go func() {
			defer conn.Close()
			_, _ = io.Copy(conn, conn)
		}()
	}
}

// racy prints the sum of increments that are not atomic as a whole.
func racy() {
	var sum atomic.Int64
	var all sync.WaitGroup
	time.Sleep(time.Second)
	for range 4 {
		all.Go(func() {
			for range 100 {
				sum.Store(sum.Load() + 1)
			}
		})
	}
	all.Wait()
	fmt.Println(sum.Load())
}

// busy serves and calls its peers over HTTP, and prints all that is known to tell one run of a Go program from another.
func busy() {
	pool := sync.Pool{New: func() any { return new([1 << 16]byte) }}
	http.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		buffer := pool.Get().(*[1 << 16]byte)
		defer pool.Put(buffer)
		buffer[0]++
		byPointer, shared := map[*int]int{}, new(sync.Map)
		for i := range 20 {
			byPointer[new(i)] = i
			shared.Store(new(i), unique.Make(struct{ p *int }{new(i)}))
		}
		for _, i := range byPointer {
			_, _ = fmt.Fprint(w, i, " ")
		}
		for key := range shared.Range {
			_, _ = fmt.Fprint(w, *key.(*int), " ")
		}
		first, second := time.NewTimer(time.Millisecond), time.NewTimer(time.Millisecond)
		select {
		case <-first.C:
			_, _ = fmt.Fprint(w, "first ")
		case <-second.C:
		}
		stack := make([]byte, 1<<18)
		file, _ := os.CreateTemp("", "")
		info, _ := file.Stat()
		_, _ = fmt.Fprint(w, buffer[0], rand.Int(), cryptorand.Text(), string(stack[:runtime.Stack(stack[:15], false)]), file.Name(), info.Sys(), file.Close())
	})
	go func() { panic(http.ListenAndServe(":80", nil)) }()
	log, _ := os.OpenFile("log", os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o644)
	for range 3 {
		go func() {
			for client := (http.Client{Timeout: time.Second}); ; time.Sleep(rand.N(50 * time.Millisecond)) {
				if response, err := client.Get(fmt.Sprint("http://n", 1+rand.N(3))); err == nil {
					_, _ = io.Copy(io.MultiWriter(os.Stdout, log), response.Body)
					fmt.Printf(" %p %v %v\n", response, response.Body.Close(), log.Sync())
				}
			}
		}()
	}
	select {}
}
