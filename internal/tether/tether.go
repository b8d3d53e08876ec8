// Package tether cleans up after this process however it ends, kill -9 included.
//
// Each tether is a shell that waits on a pipe from us. The kernel closes the pipe
// when we die, which works the same on Linux and macOS.
package tether

import (
	"context"
	"fmt"
	"os/exec"
	"strconv"
	"syscall"
)

// Process sends a child the signal if we die first. Call release as soon as the
// child has been waited for, since its id may then be given to another process.
func Process(pid int, signal syscall.Signal) (release func(), err error) {
	return watch(`kill -"$1" "$2"`, strconv.Itoa(int(signal)), strconv.Itoa(pid))
}

// Directory removes a temporary directory if we die before calling release. It
// first gives tethered processes a moment to stop writing there.
func Directory(path string) (release func(), err error) {
	return watch(`sleep 3; rm -rf -- "$1"`, path)
}

func watch(script string, args ...string) (release func(), err error) {
	cmd := exec.CommandContext(context.Background(), "/bin/sh", append([]string{"-c", "read -r _; " + script, "quoin-tether"}, args...)...)
	// In a group of its own, it outlives a signal sent to ours.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if _, err := cmd.StdinPipe(); err != nil {
		return nil, err
	}
	if err := cmd.Start(); err != nil {
		return nil, fmt.Errorf("start a watchdog: %w", err)
	}
	return func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait() // reports the kill
	}, nil
}
