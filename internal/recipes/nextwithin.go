package recipes

import "time"

func (v *Value) NextWithin(limit time.Duration, seen string) (version, text string, ok bool) {
	deadline := time.Now().Add(limit)
	v.mu.Lock()
	defer v.mu.Unlock()
	for !v.isNew(seen) {
		if !v.changed.WaitDeadline(deadline) {
			break
		}
	}
	if !v.isNew(seen) {
		return "", "", false
	}
	return v.version, v.text, true
}
