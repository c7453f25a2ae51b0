package child

import (
	"bytes"
	"errors"
	"os"
	"os/signal"
	"runtime/pprof"
	"syscall"
)

// StartProfile has the child profile itself from now until it stops, if its
// Spec names the files.
func (p *Process) StartProfile() error {
	if p.Profile == "" {
		return nil
	}
	return p.cmd.Process.Signal(syscall.SIGUSR1)
}

// profileOnSignal is the child's side of [Process.StartProfile]. Finish writes
// NAME.cpu, and NAME.allocs for all that the process has allocated.
func profileOnSignal(name string) (finish func() error) {
	if name == "" {
		return func() error { return nil }
	}
	var cpu, allocations bytes.Buffer
	signals, started := make(chan os.Signal, 1), make(chan error, 1)
	signal.Notify(signals, syscall.SIGUSR1)
	go func() {
		<-signals
		started <- pprof.StartCPUProfile(&cpu)
	}()
	return func() error {
		select {
		case err := <-started:
			pprof.StopCPUProfile()
			err = errors.Join(err, pprof.Lookup("allocs").WriteTo(&allocations, 0))
			return errors.Join(err, os.WriteFile(name+".cpu", cpu.Bytes(), 0o644), os.WriteFile(name+".allocs", allocations.Bytes(), 0o644))
		default:
			return nil
		}
	}
}
