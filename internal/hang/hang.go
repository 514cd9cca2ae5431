// Package hang says when a test's wait counts as a hang. Only tests use it.
package hang

import "time"

// Limit is how long a test waits on the real clock for something that takes a moment. It is well
// within the -timeout in CONTRIBUTING.md, so that the test fails with its own message, not a dump.
const Limit = 30 * time.Second
