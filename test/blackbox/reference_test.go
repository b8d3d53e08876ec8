package blackbox_test

import (
	"bytes"
	"encoding/json"
	"net/http"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/quoin-cms/quoin/internal/openapi"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
)

func TestTheServedOpenAPIDocumentIsValidAndIsTheCommittedOne(t *testing.T) {
	t.Parallel()
	served := harness.NewSite(t).Anonymous.Get("/openapi.json").Want(http.StatusOK).Body
	if committed, err := os.ReadFile("../../docs/openapi.json"); err != nil || !bytes.Equal(served, committed) {
		t.Errorf("docs/openapi.json is not what is served (%v): run make generate", err)
	}
	document, err := openapi3.NewLoader().LoadFromData(served)
	if err != nil {
		t.Fatal(err)
	}
	if err := document.Validate(t.Context()); err != nil {
		t.Error(err)
	}
}

func TestTheDocumentsExamplesFitItsSchemasAndOtherRepliesDoNot(t *testing.T) {
	t.Parallel()
	document := openapi.New()
	for _, op := range api.Operations() {
		if example := document.Find(op).Responses[strconv.Itoa(op.Status)].Content["application/json"].Example; example != nil {
			if err := harness.ValidateReply(op, example); err != nil {
				t.Errorf("%s: %v", op.ID, err)
			}
		}
	}
	for _, wrong := range []string{`{"services": []}`, `{"services": null, "limits_enforced": true}`, `{"services": [], "limits_enforced": true, "extra": 1}`} {
		if harness.ValidateReply(api.GetStatus.Operation, json.RawMessage(wrong)) == nil {
			t.Errorf("%s passed as a status", wrong)
		}
	}
}

func TestTheReferencePageHasEveryOperationAndEvent(t *testing.T) {
	t.Parallel()
	visitor := harness.NewSite(t).Anonymous
	page := string(visitor.Do(harness.Request{Path: "/docs"}).Want(http.StatusOK).Body)
	var anchors []string
	for _, op := range api.Operations() {
		anchors = append(anchors, op.ID)
	}
	for _, event := range api.EventTypes() {
		anchors = append(anchors, "webhook."+event.Name)
	}
	for _, anchor := range anchors {
		if !strings.Contains(page, `id="`+anchor+`"`) {
			t.Errorf("the page lacks %s", anchor)
		}
	}
	visitor.Do(harness.Request{Path: "/docs/reference.css"}).Want(http.StatusOK)
}

func TestEveryProblemTypeLeadsToItsEntry(t *testing.T) {
	t.Parallel()
	visitor := harness.NewSite(t).Anonymous
	for _, code := range api.Code("").Values() {
		entry := visitor.Do(harness.Request{Path: api.Errorf(api.Code(code), "").Problem(visitor.URL).Type}).Want(http.StatusOK)
		if !bytes.Contains(entry.Body, []byte(code)) {
			t.Errorf("the entry of %s does not name it", code)
		}
	}
}
