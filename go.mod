module github.com/ctxcond/ctxcond

go 1.26.0
