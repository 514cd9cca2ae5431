package recipes

import (
	"net/http"
	"time"
)

func allowWait(w http.ResponseWriter, wait time.Duration) error {
	const margin = 10 * time.Second // for writing the reply
	return http.NewResponseController(w).SetWriteDeadline(time.Now().Add(wait).Add(margin))
}
