// Command render-chart renders a chart with Helm's engine, checks each document
// strictly against the Kubernetes API types, and prints them as a JSON list. It
// stands in for `helm template`, which takes twice as long to compile.
//
//	render-chart CHART [key=value]...
package main

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"helm.sh/helm/v4/pkg/chart/common"
	"helm.sh/helm/v4/pkg/chart/common/util"
	"helm.sh/helm/v4/pkg/chart/v2/loader"
	"helm.sh/helm/v4/pkg/engine"
	"helm.sh/helm/v4/pkg/strvals"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/serializer"
	"k8s.io/client-go/kubernetes/scheme"
)

func main() {
	if len(os.Args) < 2 {
		fmt.Fprintln(os.Stderr, "usage: render-chart CHART [key=value]...")
		os.Exit(2)
	}
	if err := run(os.Args[1], os.Args[2:]); err != nil {
		fmt.Fprintln(os.Stderr, "render-chart:", err)
		os.Exit(1)
	}
}

func run(dir string, settings []string) error {
	chart, err := loader.Load(dir)
	if err != nil {
		return err
	}
	overrides, err := strvals.Parse(strings.Join(settings, ","))
	if err != nil {
		return err
	}
	values, err := util.ToRenderValues(chart, overrides, common.ReleaseOptions{Name: "quoin", Namespace: "default", IsInstall: true}, nil)
	if err != nil {
		return err
	}
	files, err := engine.Engine{}.RenderWithContext(context.Background(), chart, values)
	if err != nil {
		return err
	}
	decoder := serializer.NewCodecFactory(scheme.Scheme, serializer.EnableStrict).UniversalDeserializer()
	objects := []runtime.Object{}
	for _, name := range slices.Sorted(maps.Keys(files)) {
		for document := range strings.SplitSeq(files[name], "\n---\n") {
			if !strings.HasSuffix(name, ".yaml") || strings.TrimSpace(document) == "" {
				continue
			}
			object, _, err := decoder.Decode([]byte(document), nil, nil)
			if err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
			objects = append(objects, object)
		}
	}
	return json.NewEncoder(os.Stdout).Encode(objects)
}
