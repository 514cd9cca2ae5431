package recipes

import "net/http"

type wrapper struct{ http.ResponseWriter } // your middleware's type

func (w wrapper) Unwrap() http.ResponseWriter { return w.ResponseWriter }
