package remote

import (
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
	cache.put(padded, &reading{})
	if runtime.GC(); text.Value() != nil {
		t.Error("the cache holds on to the name as it was written")
	}
	if cache.get(dn.MustParse("cn=Ann Lee,o=x")) == nil {
		t.Error("the reading is lost")
	}
}
