package share

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func TestAFullShareHoldsUpOnlyItsOwnCallsAndServesThemInOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		turnstile, busy := New(2), Of{Owner: "busy"}
		enter := func(share Of) func() {
			leave, ok := turnstile.Enter(share, time.Minute)
			if !ok {
				t.Errorf("%v got no turn", share)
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
		enter(Of{Owner: "quiet"})()
		enter(Of{Owner: "busy", Reads: true})()
		if _, ok := turnstile.Enter(busy, longestTurn/2); ok {
			t.Error("a call beyond the share got a turn")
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
		lost, _ := turnstile.Enter(Of{}, time.Minute)
		leave, ok := turnstile.Enter(Of{}, time.Minute)
		if !ok || time.Since(start) != longestTurn {
			t.Fatalf("the next call got a turn: %t, after %s", ok, time.Since(start))
		}
		lost()
		if held := len(turnstile.lines[Of{}].turns); held != 1 {
			t.Errorf("%d turns are held, after a late call has left", held)
		}
		leave()
	})
}
