package explore

import "context"

// A Context sets Err and closes Done in separate steps. Between them its waiter is
// cancelled but still in line, as any is until it next runs.
type Context struct {
	context.Context
	err  error
	done chan struct{}
}

func NewContext() *Context {
	return &Context{Context: context.Background(), done: make(chan struct{})}
}

func (c *Context) Err() error            { return c.err }
func (c *Context) Done() <-chan struct{} { return c.done }

func (c *Context) SetErr()    { c.err = context.Canceled }
func (c *Context) CloseDone() { close(c.done) }
