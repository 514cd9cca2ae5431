// Package copied holds mistakes that go vet must report.
package copied

import "github.com/ctxcond/ctxcond"

func Copy(c *ctxcond.Cond) *ctxcond.Cond {
	duplicate := *c
	return &duplicate
}

func CopyMonitor(m *ctxcond.Monitor) *ctxcond.Monitor {
	secondMonitor := *m
	return &secondMonitor
}

func CopyGuard(g *ctxcond.Guard) *ctxcond.Guard {
	secondGuard := *g
	return &secondGuard
}
