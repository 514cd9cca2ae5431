package recipes

import "time"

func (v *Value) NextWithin(limit time.Duration, seen string) (version, text string, ok bool) {
	deadline := time.Now().Add(limit)
	v.mu.Lock()
	defer v.mu.Unlock()
	for inTime := true; v.version == seen && inTime; {
		inTime = v.changed.WaitTimeout(time.Until(deadline))
	}
	if v.version == seen {
		return "", "", false
	}
	return v.version, v.text, true
}
