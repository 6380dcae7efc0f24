// Protogen generates the Go code for api/pkgid.proto. It does the work of protoc
// and protoc-gen-go in one Go program, so that `go generate` needs only Go. It is
// run in the root of the repository.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/bufbuild/protocompile"
	gengo "google.golang.org/protobuf/cmd/protoc-gen-go/internal_gengo"
	"google.golang.org/protobuf/compiler/protogen"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/types/descriptorpb"
	"google.golang.org/protobuf/types/pluginpb"
)

const (
	sourcePath = "api/pkgid.proto"
	outputPath = "gen/pkgidpb/pkgid.pb.go"
	importPath = "monocle/gen/pkgidpb"
)

func main() {
	if err := run(context.Background(), "."); err != nil {
		fmt.Fprintln(os.Stderr, "protogen:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, root string) error {
	code, err := generate(ctx, root)
	if err != nil {
		return err
	}
	target := filepath.Join(root, outputPath)
	if err := os.MkdirAll(filepath.Dir(target), 0o755); err != nil {
		return err
	}
	return os.WriteFile(target, code, 0o644)
}

// generate returns the Go source for the .proto file below root.
func generate(ctx context.Context, root string) ([]byte, error) {
	compiler := protocompile.Compiler{
		Resolver:       &protocompile.SourceResolver{ImportPaths: []string{root}},
		SourceInfoMode: protocompile.SourceInfoStandard, // This keeps the comments.
	}
	compiled, err := compiler.Compile(ctx, sourcePath)
	if err != nil {
		return nil, err
	}

	// Clients compile the file as proto3. The server's code follows the rules of
	// proto2, whose wire format is the same, for two reasons. A field that is zero,
	// such as the status of a success, is still written. A string that is not UTF-8
	// is still read, so the server can answer that request under its own req_id.
	file := protodesc.ToFileDescriptorProto(compiled[0])
	file.Syntax = new("proto2")

	plugin, err := protogen.Options{}.New(&pluginpb.CodeGeneratorRequest{
		FileToGenerate: []string{sourcePath},
		ProtoFile:      []*descriptorpb.FileDescriptorProto{file},
		// The M option stands in for go_package, which would be of no use to clients.
		Parameter: new("M" + sourcePath + "=" + importPath),
	})
	if err != nil {
		return nil, err
	}
	gengo.GenerateFile(plugin, plugin.FilesByPath[sourcePath])

	response := plugin.Response()
	if response.Error != nil {
		return nil, errors.New(response.GetError())
	}
	return []byte(response.File[0].GetContent()), nil
}
