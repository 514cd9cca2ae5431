module github.com/ctxcond/ctxcond

// Every version here is the lowest that works, because each is a floor for every
// module that imports this one. Only tests and examples use the requirements.
go 1.25

require (
	github.com/stretchr/testify v1.7.0
	golang.org/x/sync v0.1.0
)

require (
	github.com/davecgh/go-spew v1.1.0 // indirect
	github.com/pmezard/go-difflib v1.0.0 // indirect
	gopkg.in/yaml.v3 v3.0.0-20200313102051-9f266ea9e77c // indirect
)
