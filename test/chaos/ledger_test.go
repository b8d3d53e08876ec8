package chaos

import (
	"strings"
	"testing"
)

func soundLedger() Ledger {
	kept, late := Post{"kept", "second", 2}, Post{"late", "only", 1}
	return Ledger{
		Writes: map[string][]Write{
			"kept":  {{Title: "first"}, {Title: "stale", Outcome: Refused}, {Title: "second"}},
			"gone":  {{Title: "brief"}, {Delete: true}},
			"late":  {{Title: "only", Outcome: Unknown}},
			"never": {{Title: "lost on the way", Outcome: Unknown}},
		},
		Stored: map[string]Post{"kept": kept, "late": late},
		Delivered: []Event{
			{"e2", "post.updated", kept}, {"e1", "post.published", Post{"kept", "first", 1}}, {"e2", "post.updated", kept},
			{"e3", "post.published", Post{"gone", "brief", 1}}, {"e4", "post.deleted", Post{"gone", "brief", 1}},
			{"e5", "post.published", late},
		},
	}
}

func TestTheCheckerAllowsRepeatsDisorderAndEitherFateOfAnUnknownWrite(t *testing.T) {
	v := soundLedger().Check()
	if len(v.Problems) > 0 || v.Acknowledged != 4 || v.Refused != 1 || v.Unknown != 2 || v.UnknownCommitted != 1 || v.Events != 5 || v.Repeats != 1 {
		t.Fatalf("%+v", v)
	}
}

func TestTheCheckerFindsEachBrokenPromise(t *testing.T) {
	deliver := func(event Event) func(*Ledger) {
		return func(l *Ledger) { l.Delivered = append(l.Delivered, event) }
	}
	for name, c := range map[string]struct {
		damage func(*Ledger)
		want   string
	}{
		"a post is lost":            {func(l *Ledger) { delete(l.Stored, "kept") }, "told that kept"},
		"an edit is lost":           {func(l *Ledger) { l.Stored["kept"] = Post{"kept", "first", 1} }, "told that kept"},
		"a deletion is lost":        {func(l *Ledger) { l.Stored["gone"] = Post{"gone", "brief", 1} }, "told that gone"},
		"a refused write is stored": {func(l *Ledger) { l.Stored["kept"] = Post{"kept", "second", 3} }, "told that kept"},
		"a post comes from nowhere": {func(l *Ledger) { l.Stored["extra"] = Post{"extra", "only", 1} }, "nobody wrote it"},
		"an event is dropped":       {func(l *Ledger) { l.Delivered = l.Delivered[:5] }, "no post.published arrived"},
		"an event has no write":     {deliver(Event{"e6", "post.published", Post{"never", "lost on the way", 1}}), "did not commit"},
		"a write has two events":    {deliver(Event{"e6", "post.published", Post{"late", "only", 1}}), "second event"},
		"a repeat differs":          {deliver(Event{"e5", "post.published", Post{"late", "other", 1}}), "and then"},
	} {
		ledger := soundLedger()
		c.damage(&ledger)
		if problems := ledger.Check().Problems; len(problems) != 1 || !strings.Contains(problems[0], c.want) {
			t.Errorf("%s: got %q", name, problems)
		}
	}
}
