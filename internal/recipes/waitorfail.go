package recipes

import (
	"cmp"
	"errors"
	"time"

	"github.com/ctxcond/ctxcond"
)

var errFailed = errors.New("failed")

func waitOrFail(c *ctxcond.Cond, ready func() bool, poll <-chan time.Time, failed <-chan error) (err error) {
	for err == nil && !ready() {
		ticket := c.NewTicket()
		c.L.Unlock()
		select {
		case <-ticket.C:
		case <-poll:
		case err = <-failed:
			err = cmp.Or(err, errFailed) // a closed channel gives nil
		}
		ticket.Stop() // on every turn: not deferred
		c.L.Lock()
	}
	return err
}
