package engine

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"

	"github.com/containerd/errdefs"
	"github.com/distribution/reference"
	"github.com/docker/cli/cli/config"
	"github.com/docker/cli/cli/config/configfile"
	"github.com/docker/cli/cli/config/credentials"
	clicontext "github.com/docker/cli/cli/context"
	endpoints "github.com/docker/cli/cli/context/docker"
	"github.com/docker/cli/cli/context/store"
	"github.com/docker/cli/opts"
	"github.com/docker/docker/api/types/registry"
	"github.com/docker/docker/client"

	"github.com/faultline-harness/faultline/internal/text/names"
)

const defaultContext = "default"

// settings are those of the docker command: its folder, its config.json and the environment.
type settings struct {
	dir  string
	file *configfile.ConfigFile
}

func readSettings() (settings, error) {
	home, _ := os.UserHomeDir() // without a home there are no settings
	s := settings{dir: cmp.Or(os.Getenv(config.EnvOverrideConfigDir), filepath.Join(home, ".docker"))}
	var err error
	if s.file, err = config.Load(s.dir); err != nil {
		return s, err // it may name a context, so the default engine could be the wrong one
	}
	if !s.file.ContainsAuth() {
		s.file.CredentialsStore = credentials.DetectDefaultStore(s.file.CredentialsStore)
	}
	return s, nil
}

// endpoint goes by DOCKER_HOST, then by DOCKER_CONTEXT, and then by the context that is in use.
func (s settings) endpoint() (endpoints.Endpoint, error) {
	name := cmp.Or(os.Getenv("DOCKER_CONTEXT"), s.file.CurrentContext, defaultContext)
	if os.Getenv(client.EnvOverrideHost) != "" || name == defaultContext {
		return s.defaultEndpoint()
	}
	contexts := store.New(filepath.Join(s.dir, "contexts"), store.NewConfig(nil,
		store.EndpointTypeGetter(endpoints.DockerEndpoint, func() any { return new(endpoints.EndpointMeta) })))
	metadata, err := contexts.GetMetadata(name)
	if errdefs.IsNotFound(err) {
		known, _ := store.Names(contexts) // they are only a hint
		err = names.Unknown("Docker context", name, append(known, defaultContext))
	}
	if err != nil {
		return endpoints.Endpoint{}, err
	}
	meta, err := endpoints.EndpointFromContext(metadata)
	if err != nil {
		return endpoints.Endpoint{}, err
	}
	return endpoints.WithTLSData(contexts, name, meta)
}

func (s settings) defaultEndpoint() (endpoint endpoints.Endpoint, err error) {
	verifies, certificates := os.Getenv(client.EnvTLSVerify) != "", os.Getenv(client.EnvOverrideCertPath)
	usesTLS := verifies || os.Getenv("DOCKER_TLS") != ""
	if endpoint.Host, err = opts.ParseHost(usesTLS, os.Getenv(client.EnvOverrideHost)); err != nil || !usesTLS {
		return endpoint, err
	}
	ifThere := func(name string) string {
		path := filepath.Join(cmp.Or(certificates, s.dir), name)
		if _, err := os.Stat(path); err != nil {
			return ""
		}
		return path
	}
	endpoint.SkipTLSVerify = !verifies
	endpoint.TLSData, err = clicontext.TLSDataFromFiles(ifThere("ca.pem"), ifThere("cert.pem"), ifThere("key.pem"))
	endpoint.TLSData = cmp.Or(endpoint.TLSData, new(clicontext.TLSData)) // without any, the connection would be plain
	return endpoint, err
}

// client returns one for the engine that the docker command would reach, and that engine's address.
func (s settings) client() (api *client.Client, host string, err error) {
	endpoint, err := s.endpoint()
	if err != nil {
		return nil, "", err
	}
	options, err := endpoint.ClientOpts()
	if err != nil {
		return nil, "", err
	}
	api, err = client.NewClientWithOpts(append(options, client.WithHTTPHeaders(s.file.HTTPHeaders))...)
	return api, endpoint.Host, err
}

// login returns what 'docker login' has stored for an image's registry, in the engine's encoding.
func (s settings) login(image string) (string, error) {
	named, err := reference.ParseNormalizedNamed(image)
	if err != nil {
		return "", err
	}
	key := reference.Domain(named)
	// The registry of images that name none is stored under the address of its index.
	if bare, _ := reference.ParseNormalizedNamed("image"); key == reference.Domain(bare) {
		key = "https://index." + key + "/v1/"
	}
	stored, err := s.file.GetAuthConfig(key)
	if err != nil {
		return "", fmt.Errorf("cannot read what 'docker login' has stored: %w", err)
	}
	return registry.EncodeAuthConfig(registry.AuthConfig{
		Username: stored.Username, Password: stored.Password, ServerAddress: stored.ServerAddress,
		IdentityToken: stored.IdentityToken, RegistryToken: stored.RegistryToken,
	})
}
