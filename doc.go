// Package ctxcond provides a condition variable whose waits can time out or be
// cancelled.
//
// [Cond] is a drop-in replacement for [sync.Cond] that adds [Cond.WaitContext],
// [Cond.WaitTimeout] and [Cond.WaitDeadline]. [Monitor] is a [sync.RWMutex] that wakes its
// own waiters, so there is no Broadcast to forget.
//
// # Conditions
//
// A waiter is a goroutine that sleeps until some state has changed. Its condition is a
// function that reports whether it can go on, such as the one given to [Cond.WaitFor].
//
// Other goroutines may call a condition, with the lock held, but never after its wait has
// returned. So a condition must be quick, change nothing, and decide only by state that the
// lock guards. It must not call a method of its Monitor, or of any Cond or Ticket, which can
// deadlock.
//
// A condition escapes to the heap. So a closure that captures variables, and is written in the
// call, is allocated on each call, even if the call does not wait.
//
// Unlock with defer, in case a condition panics; [Cond.BroadcastReady] and [Monitor.WaitFor]
// say where the panic goes. A wait releases only its own lock: any other that you hold stays held.
//
// # Contexts
//
// A context is done if its Done channel is closed or its Err is not nil. Some frameworks'
// contexts close Done while Err is nil, and a wait then returns [context.Canceled] in place
// of ctx.Err(). Every method panics if it is given a nil context or a nil function.
//
// # Testing and debugging
//
// Inside a [testing/synctest] bubble, waits are durably blocked and time out on the
// bubble's clock. Make a cancellable context, and stop a Ticket, in the bubble that uses it.
//
// In a goroutine dump a waiter shows as "chan receive" or "select", and not as
// "sync.Cond.Wait". Search for "ctxcond.(*Cond).wait" and "ctxcond.(*Monitor).wait".
package ctxcond
