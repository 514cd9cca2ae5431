// Package copied holds a mistake that go vet must report.
package copied

import "github.com/ctxcond/ctxcond"

func Copy(c *ctxcond.Cond) *ctxcond.Cond {
	duplicate := *c
	return &duplicate
}
