// Package ctxcond provides a condition variable whose waits can time out or be
// cancelled.
//
// [Cond] replaces [sync.Cond]: change the type and the constructor, and the
// program behaves as before. Beyond that:
//
//   - [Cond.WaitContext], [Cond.WaitTimeout] and [Cond.WaitDeadline] give up
//     when their context or time runs out. A waiter that gives up wakes no one
//     and never swallows a Signal.
//   - [Cond.WaitFor] is the whole wait loop, and [Cond.BroadcastReady] wakes
//     only the waiters whose condition has come true.
//   - [Cond.WaitClaim] and [Cond.SignalReady] hand what is released to the oldest
//     waiter that can use it, before a newcomer can take it.
//   - A [Ticket] is a place in line that works in a select statement.
//   - Signal always picks the waiter that has waited longest, and
//     [Cond.SignalN] picks several.
//   - [Cond.Waiters] reports the length of the line.
//
// Every wait returns with the lock held, whether or not it was notified.
//
// One rule leaves no waiter asleep while its condition is true: after every change
// to the state, call [Cond.BroadcastReady] or [Cond.Broadcast]. Taking is a change
// too, and so is a claim that succeeded. Signal, SignalN and SignalReady save work,
// and each says when it is safe.
//
// Inside a [testing/synctest] bubble, waits block durably and time out on the
// bubble's clock, provided that a cancellable context is made, and a ticket
// stopped, in the bubble that uses it.
//
// In a goroutine dump a waiter shows as "chan receive" or "select", not as
// "sync.Cond.Wait". Search for "ctxcond.(*Cond).wait".
package ctxcond
