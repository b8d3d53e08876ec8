package share

import (
	"context"
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func TestAFullShareHoldsUpOnlyItsOwnCallsAndServesThemInOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		turnstile, busy := New(2), Of{SiteID: "busy"}
		enter := func(share Of) func() {
			leave, err := turnstile.Enter(t.Context(), share)
			if err != nil {
				t.Error(err)
			}
			return leave
		}
		first, second := enter(busy), enter(busy)
		var order []int
		for i := range 3 {
			go func() {
				defer enter(busy)()
				order = append(order, i)
			}()
			synctest.Wait()
		}
		enter(Of{SiteID: "quiet"})()
		enter(Of{SiteID: "busy", Reads: true})()
		hurried, cancel := context.WithTimeout(t.Context(), longestTurn/2)
		defer cancel()
		if _, err := turnstile.Enter(hurried, busy); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("a call beyond the share got %v", err)
		}

		first()
		synctest.Wait()
		second()
		if !slices.Equal(order, []int{0, 1, 2}) || len(turnstile.lines) != 0 {
			t.Errorf("the calls went in the order %v, and %d lines are left", order, len(turnstile.lines))
		}
	})
}

func TestACallThatIsNeverAnsweredLosesItsTurn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		turnstile, start := New(1), time.Now()
		lost, _ := turnstile.Enter(t.Context(), Of{})
		leave, err := turnstile.Enter(t.Context(), Of{})
		if err != nil || time.Since(start) != longestTurn {
			t.Fatalf("the next call got %v after %s", err, time.Since(start))
		}
		lost()
		if held := len(turnstile.lines[Of{}].turns); held != 1 {
			t.Errorf("%d turns are held, after a late call has left", held)
		}
		leave()
	})
}
