// Package ctxcond provides a condition variable whose waits can time out or be
// cancelled.
//
// [Cond] is a drop-in replacement for [sync.Cond]. Most programs need three calls:
//
//   - [NewCond] makes a Cond from the lock that guards your state.
//   - [Cond.WaitFor] sleeps until the state is what you need, or a context is done.
//   - [Cond.Broadcast] wakes the sleeping goroutines after you have changed the state.
//
// In new code, use a [Monitor] instead. It is a [sync.RWMutex] with the same WaitFor
// method, and it wakes the sleeping goroutines by itself. If many goroutines wait on a
// Monitor for the same thing, give them one [Guard]. If many each wait for their own key
// or stream, give each of those a Cond, whose lock may be a Monitor.
//
// # The rule for a Cond
//
// A goroutine that sleeps on a Cond is a waiter. What it waits for is its condition: a
// question about the state, such as "is there an item?". To notify a waiter is to wake it
// with Broadcast, Signal or one of their variants. No waiter is left asleep with a true
// condition if you keep one rule:
//
// After every change to the state, call [Cond.Broadcast] or [Cond.BroadcastReady] before
// the lock is next released.
//
// A wait releases the lock too, so notify before you wait, and not in a deferred call.
// Removing an item is a change, and so is undoing something after a failed wait.
//
// # Other calls on a Cond
//
//   - [Cond.WaitContext], [Cond.WaitTimeout] and [Cond.WaitDeadline] wait once, inside a
//     loop that you write, as [sync.Cond.Wait] does.
//   - [Cond.Signal], [Cond.SignalN] and [Cond.SignalReady] wake fewer waiters than the
//     rule does. Each says when that is safe.
//   - [Cond.WaitClaim] makes waiters take turns. It is given a claim: a function that
//     removes what the waiter wants from the state, if it is there.
//   - [Cond.NewTicket] returns a [Ticket], which lets you wait in a select statement.
//
// # Testing and debugging
//
// Inside a [testing/synctest] bubble, waits are durably blocked and time out on the
// bubble's clock. Make a cancellable context, and stop a Ticket, in the bubble that uses it.
//
// In a goroutine dump a waiter shows as "chan receive" or "select", and not as
// "sync.Cond.Wait". Search for "ctxcond.(*Cond).wait" and "ctxcond.(*Monitor).wait".
package ctxcond
