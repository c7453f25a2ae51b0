package measure

import (
	"fmt"
	"runtime"

	"github.com/prometheus/procfs"
)

// cpuTimes returns the seconds that each process has run, in the kernel too.
func cpuTimes(pids ...int) (seconds []float64, err error) {
	for _, pid := range pids {
		process, err := procfs.NewProc(pid)
		if err != nil {
			return nil, err
		}
		stat, err := process.Stat()
		if err != nil {
			return nil, err
		}
		seconds = append(seconds, stat.CPUTime())
	}
	return seconds, nil
}

// Memory is the bytes of a process that are resident.
type Memory struct {
	Own uint64
	// Mapped are pages of its program and its database, which the kernel can take back.
	Mapped uint64
}

// MemoryOf returns the memory that a process uses now.
func MemoryOf(pid int) (Memory, error) {
	process, err := procfs.NewProc(pid)
	if err != nil {
		return Memory{}, err
	}
	status, err := process.NewStatus()
	return Memory{status.RssAnon, status.VmRSS - status.RssAnon}, err
}

// Machine describes the hardware, and how busy it has been for the last minute.
func Machine() (string, error) {
	proc, err := procfs.NewDefaultFS()
	if err != nil {
		return "", fmt.Errorf("%w: pmibench needs Linux", err)
	}
	processors, err := proc.CPUInfo()
	if err != nil {
		return "", err
	}
	memory, err := proc.Meminfo()
	if err != nil {
		return "", err
	}
	load, err := proc.LoadAvg()
	if err != nil {
		return "", err
	}
	return fmt.Sprintf("%d cores (%s, %s) and %.0f GiB, with a load average of %.1f at the start",
		runtime.NumCPU(), processors[0].ModelName, runtime.GOARCH, float64(*memory.MemTotalBytes)/(1<<30), load.Load1), nil
}
