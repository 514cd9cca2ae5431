module github.com/ctxcond/ctxcond/bench

go 1.26.0

require (
	github.com/ctxcond/ctxcond v0.0.0
	golang.org/x/sync v0.25.0
)

replace github.com/ctxcond/ctxcond => ../
