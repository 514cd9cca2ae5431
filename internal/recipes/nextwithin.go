package recipes

import "time"

func (v *Value) NextWithin(limit time.Duration, seen string) (version, text string, ok bool) {
	v.mu.Lock()
	defer v.mu.Unlock()
	for v.version == seen {
		if !v.changed.WaitTimeout(limit) {
			return "", "", false
		}
	}
	return v.version, v.text, true
}
