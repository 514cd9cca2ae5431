// Package manualtest holds the code that the manual shows, and checks that the manual
// shows only tested code. The recipes that the benchmark measures are outside the test
// files, so that it can import them.
package manualtest
