// Package watchdog holds the limit that turns a test's endless wait into a failure.
package watchdog

import "time"

// Limit is how long a test waits on the real clock for something that takes a moment.
const Limit = time.Minute
