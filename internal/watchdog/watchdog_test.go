package watchdog

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestOnlyOneRunSeenAtEnoughLooksInARowHasHung(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		none, first, again, hung := run{}, run{"TestA", "1"}, run{"TestA", "2"}, run{"TestB", "3"}
		almost := func(r run) []run { return slices.Repeat([]run{r}, looks-1) }
		seen := slices.Concat(almost(none), almost(none), almost(first), almost(again), []run{none, again}, almost(hung), []run{hung})
		assert.Equal(t, "TestB", awaitHang(time.Tick(lookEvery), func() (next run) {
			next, seen = seen[0], seen[1:]
			return next
		}))
		assert.Empty(t, seen)
	})
}

// If a new Go release fails this test, running needs another way to tell.
func TestRunningNamesTheTestUnlessItIsExcused(t *testing.T) {
	want := t.Name()
	t.Run("in a subtest", func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) { assert.Equal(t, want, running().name) })
	})
	cmd := exec.Command(os.Args[0], "-test.list", "^$")
	cmd.Stdin = readerFunc(func() { assert.Zero(t, running()) })
	_, err := RunSlow(cmd)
	assert.NoError(t, err)
	assert.Equal(t, want, running().name)
}

// A readerFunc is an empty input that calls the function when it is read.
type readerFunc func()

func (f readerFunc) Read([]byte) (int, error) {
	f()
	return 0, io.EOF
}

func Example() {
	fmt.Println(running().name)
	// Output: Example
}
