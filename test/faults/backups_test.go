package faults_test

import (
	"context"
	"net/http"
	"strings"
	"testing"

	"github.com/quoin-cms/quoin/internal/keyring"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
)

func TestSiteSecretsFollowARotationOfTheKeyAndOlderBackupsSayWhatTheyLose(t *testing.T) {
	t.Parallel()
	oldKey, newKey := keyring.Generate(), keyring.Generate()
	d := harness.Start(t, harness.Options{Topology: harness.Split, Env: []string{"QUOIN_ENCRYPTION_KEY=" + oldKey}})
	s, content, db := d.NewSite(t), d.Process(api.Content), d.DB(t, api.Content)
	s.API.Patch("/site-settings", harness.Object{"secrets": harness.Object{"mail": "hunter2"}}).Want(http.StatusOK)
	older := s.Admin.Post("/backups", nil).Want(http.StatusCreated).Text("id")
	restartWith := func(keys string) {
		content.Env = append(content.Env, "QUOIN_ENCRYPTION_KEY="+keys)
		content.Restart(t)
	}
	awaitBacklog := func(size string) {
		harness.Eventually(t, "the backlog is "+size, func() bool {
			_, metrics := content.Admin("/metrics")
			return strings.Contains(metrics, `queue="site_secrets_to_reseal",service="content"} `+size+"\n")
		})
	}

	restartWith(newKey)
	awaitBacklog("1")
	restartWith(newKey + "," + oldKey)
	awaitBacklog("0")
	var sealed []byte
	if err := db.QueryRow(t.Context(), `SELECT sealed FROM site_secrets`).Scan(&sealed); err != nil {
		t.Fatal(err)
	}
	ring, err := keyring.New(keyring.Config{Key: newKey})
	if err != nil {
		t.Fatal(err)
	}
	if plain, err := ring.Open(sealed, "site_secrets "+s.ID+" mail"); err != nil || string(plain) != "hunter2" {
		t.Errorf("the new key opens it as %q, %v", plain, err)
	}

	restartWith(newKey)
	if outcome := harness.Call(s.Admin, api.RestoreBackup, api.ByID{ID: older}, api.RestoreInput{}); len(outcome.Warnings) != 1 || s.API.Get("/site-settings").Has("secrets.mail") {
		t.Errorf("got %+v", outcome)
	}
}

func TestARestoreLosesNoWriteThatComesAfterItsSafetyBackup(t *testing.T) {
	t.Parallel()
	s := harness.Start(t, harness.Options{}).NewSite(t)
	file := s.API.Upload("a.txt", []byte("a")).Want(http.StatusCreated).Text("id")
	backup := s.Admin.Post("/backups", nil).Want(http.StatusCreated).Text("id")

	// The lock holds the restore as it records its safety backup.
	db := s.Deployment.DB(t, api.Content)
	lock, err := db.Pool().Begin(t.Context())
	if err == nil {
		t.Cleanup(func() { _ = lock.Rollback(context.Background()) })
		_, err = lock.Exec(t.Context(), `LOCK backups IN SHARE MODE`)
	}
	if err != nil {
		t.Fatal(err)
	}
	answered := make(chan *harness.Reply, 1)
	go func() {
		reply, _ := s.Admin.Send(harness.Request{Method: http.MethodPost, Path: "/api/v1/backups/" + backup + "/restore", Body: `{"replace":true}`})
		answered <- reply
	}()
	harness.Eventually(t, "the restore waits", func() (waiting bool) {
		err := db.QueryRow(t.Context(), `SELECT EXISTS (SELECT FROM pg_locks WHERE relation = 'backups'::regclass AND NOT granted
			AND database = (SELECT oid FROM pg_database WHERE datname = current_database()))`).Scan(&waiting)
		return err == nil && waiting
	})
	s.API.Patch("/media/"+file, harness.Object{"alt": "Just in time"}).Want(http.StatusOK)
	if err := lock.Rollback(t.Context()); err != nil {
		t.Fatal(err)
	}

	if reply := <-answered; reply == nil || reply.Status != http.StatusConflict || s.API.Get("/media/"+file).Text("alt") != "Just in time" {
		t.Errorf("got %v", reply)
	}
	harness.Eventually(t, "only the file and two backups are stored", func() bool { return len(s.Blobs()) == 3 })
}
