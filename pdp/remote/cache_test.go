package remote

import (
	"fmt"
	"runtime"
	"strings"
	"testing"
	"unsafe"
	"weak"

	"github.com/pmibox/pmibox/directory/dn"
)

// Spaces count for nothing in a name's key, and so nothing toward the cache's limit.
func TestTheCacheKeepsNoPaddedName(t *testing.T) {
	var cache entryCache
	padded := dn.MustParse("cn=Ann" + strings.Repeat(" ", 1<<16) + "Lee,o=x")
	text := weak.Make(unsafe.StringData(padded.String()))
	cache.put(padded, &cachedEntry{})
	if runtime.GC(); text.Value() != nil {
		t.Error("the cache holds on to the name as it was written")
	}
	if cache.get(dn.MustParse("cn=Ann Lee,o=x")) == nil {
		t.Error("the entry is lost")
	}
}

func TestTheCacheKeepsToItsBound(t *testing.T) {
	const limit = 128 << 20
	c := entryCache{limit: limit}
	large, name := make([]byte, 1<<20), func(i int) dn.DN { return dn.MustParse(fmt.Sprint("cn=", i)) }
	for i := range 300 {
		c.put(name(i%200), &cachedEntry{acs: [][]byte{large[: len(large)/2 : len(large)/2]}, pkcs: [][]byte{large[len(large)/2:]}})
		if c.get(name(i%200)) == nil || c.len()*len(large) > limit {
			t.Fatalf("after %d entries it has %d, and the last is %v", i+1, c.len(), c.get(name(i%200)))
		}
	}
	if c.len() < limit/len(large)-1 {
		t.Errorf("it has only %d entries", c.len())
	}
	c.put(name(0), &cachedEntry{readAt: noon, changeID: "newer"})
	c.put(name(0), &cachedEntry{readAt: noon.Add(-tickInterval), changeID: "older"})
	if mark := c.get(name(0)).changeID; mark != "newer" {
		t.Errorf("a slow read has replaced a later one: %s", mark)
	}
}
