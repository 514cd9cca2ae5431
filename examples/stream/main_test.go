package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestCommandPrintsTheWholeStreamAndEnds(t *testing.T) {
	var out strings.Builder
	require.NoError(t, run(&out))
	var b browser
	b.read(out.String())
	assert.Equal(t, []string{started, "message hello", "message one event,\n\nthree lines", "message goodbye"}, b.events)
}
